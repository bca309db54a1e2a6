"""One fleet's learning, in memory or over DDS, and its cost."""

import secrets
import time
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from tempfile import TemporaryDirectory

import networkx as nx
import numpy as np
import yaml

from ddkl.distributed.consensus import averaging_roots
from ddkl.distributed.graph import Graph
from ddkl.distributed.memory import MemoryFleet
from ddkl.distributed.message import RunConfig
from ddkl.distributed.seal import KEY_BYTES, KEY_FILE
from ddkl.episode import Episode
from ddkl.errors import InputError
from ddkl.fleet import Fleet, load_fleet
from ddkl.learning.default import DefaultLearner
from ddkl.logs import write_native
from ddkl.model import Model
from ddkl.scoring import one_step_error
from ddkl_bench.accuracy.simulated import Trial
from ddkl_bench.network.agents import hosted
from ddkl_bench.network.faults import Fault
from usv_sim.training_logs import random_run
from usv_sim.vessel import STEP, load_vessel

SHAPES = ("ring", "sparse")
SPARSE_DEGREE = 4


@dataclass(frozen=True)
class Run:
    """Each figure is the worst agent's.

    Attributes:
        seconds: Over DDS, from the first start to the last exit. In memory, all agents' CPU time.
        error: V on a separate run of the boat.
        holds: How many agents' data the model holds.
        bytes_on_air: With headers, discovery and repetitions; unknown in memory.
    """

    agents: int
    rounds: int
    seconds: float
    bytes_sent: int
    error: float
    holds: int
    bytes_on_air: int | None = None
    exit_status: int | None = None


def graph_of(count: int, shape: str) -> Graph:
    """The sparse graph is random, and gives each agent `SPARSE_DEGREE` neighbours."""
    names = [f"boat{number:03}" for number in range(count)]
    if shape == "ring":
        return Graph.build(names, shape)
    edges = nx.random_regular_graph(SPARSE_DEGREE, count, seed=0).edges
    return Graph.build(names, [(names[one], names[other]) for one, other in edges])


def extrapolate(run: Run, shape: str, agents: int) -> dict[str, int]:
    """The same data takes as many means in a fleet of any size; only their rounds differ.

    The bytes are an upper bound, since the curvature is sent at most twice in any fleet.
    """

    def rounds_per_mean(count: int) -> int:
        roots = averaging_roots(graph := graph_of(count, shape))
        return 2 * graph.radius if roots is None else len(roots)

    growth = rounds_per_mean(agents) / rounds_per_mean(run.agents)
    rounds, sent = round(growth * run.rounds), round(growth * run.bytes_sent)
    return {"agents": agents, "rounds": rounds, "bytes_sent": sent}


def equal_logs(trial: Trial, graph: Graph) -> dict[str, Episode]:
    """The trial's one run, cut evenly, so that fleets of any size hold the same data."""
    run = random_run(load_vessel("wamv"), trial.seed, trial.steps)
    edges = np.linspace(0, len(run), len(graph.names) + 1, dtype=int)
    return dict(zip(graph.names, (run[start:end] for start, end in pairwise(edges)), strict=True))


def in_memory(trial: Trial, graph: Graph) -> Run:
    logs, start = equal_logs(trial, graph), time.process_time()
    learners = {name: DefaultLearner([log], STEP, trial.seed) for name, log in logs.items()}
    peers = MemoryFleet(RunConfig(graph), learners).run()
    return Run(
        agents=len(logs),
        rounds=max(peer.trainer.rounds for peer in peers.values()),
        seconds=time.process_time() - start,
        bytes_sent=max(peer.bytes_sent for peer in peers.values()),
        error=_worst(trial, (learners[name].model(peers[name].trainer.state) for name in logs)),
        holds=min(len(peer.trainer.holds) for peer in peers.values()),
    )


def over_dds(trial: Trial, graph: Graph, logs: Mapping[str, Episode], fault: Fault) -> Run:
    with TemporaryDirectory() as folder:
        fleet = write_fleet(Path(folder), graph, logs, seed=trial.seed, timeout=fault.timeout)
        with hosted(fleet, fault.radio) as agents:
            start = time.monotonic()
            fault.script(agents)
            outcomes = agents.finish()
            seconds = time.monotonic() - start
    for name, outcome in outcomes.items():
        if not outcome.summary:
            raise InputError(f"{name} has failed with status {outcome.status}:\n{outcome.log}")
    ends = outcomes.values()
    return Run(
        agents=len(logs),
        rounds=max(end.summary["rounds"] for end in ends),
        seconds=seconds,
        bytes_sent=max(end.summary["bytes_sent"] for end in ends),
        error=_worst(trial, (end.model for end in ends if end.model)),
        holds=min(len(end.summary["holds"]) for end in ends),
        bytes_on_air=max(end.bytes_on_air for end in ends),
        exit_status=max(end.status for end in ends),
    )


def write_fleet(
    folder: Path, graph: Graph, logs: Mapping[str, Episode], **settings: float | None
) -> Fleet:
    for name, log in logs.items():
        write_native(folder / f"{name}.csv", [log], STEP)
    given = {name: value for name, value in settings.items() if value is not None}
    agents, edges = {name: f"{name}.csv" for name in logs}, list(map(list, graph.edges))
    (folder / KEY_FILE).write_bytes(secrets.token_bytes(KEY_BYTES))
    path = folder / "fleet.yaml"
    path.write_text(yaml.safe_dump({"dt": STEP, "graph": edges, "agents": agents, **given}))
    return load_fleet(path)


def _worst(trial: Trial, models: Iterable[Model]) -> float:
    test_run = trial.test_run()
    return max(one_step_error(model, test_run) for model in models)
