"""`ddkl bench fleet`: the same data among more and more agents, and five agents on bad radios."""

import argparse
import sys
from dataclasses import asdict, dataclass
from functools import partial

from tqdm import tqdm

from ddkl.distributed.graph import Graph
from ddkl.errors import InputError
from ddkl.scoring import one_step_error
from ddkl_bench.accuracy.fleets import learn_alone
from ddkl_bench.accuracy.simulated import Trial
from ddkl_bench.network import findings
from ddkl_bench.network.faults import FAULTS
from ddkl_bench.network.hosts import check_hosts
from ddkl_bench.network.runs import SHAPES, equal_logs, extrapolate, graph_of, in_memory, over_dds
from ddkl_bench.running import Figures, add_common_arguments, run_all, show
from usv_sim.training_logs import STEPS
from usv_sim.vessel import STEP

PARTS = ("memory", "dds", "faults")


@dataclass(frozen=True)
class Plan:
    """The steps of log in all, the fleets' sizes, and the keys of `FAULTS`."""

    steps: int
    in_memory: tuple[int, ...]
    foreseen: int
    over_dds: int
    faults: tuple[str, ...]


FULL = Plan(STEPS, (5, 20, 100), 1000, 16, tuple(FAULTS))
QUICK = Plan(4000, (5, 8), 100, 6, ("none", "crash"))


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_common_arguments(parser, "small fleets, short logs and one fault; too few for the targets")
    parser.add_argument(
        "--part", choices=PARTS, action="append", help="run only this part; may be repeated"
    )


def run(arguments: argparse.Namespace) -> int:
    plan, parts = QUICK if arguments.quick else FULL, set(arguments.part or PARTS)
    try:
        if parts != {"memory"}:
            check_hosts()
    except InputError as error:
        if arguments.part:
            raise
        print(f"Only the part in memory is run, because {error}", file=sys.stderr)
        parts = {"memory"}

    trial = Trial(seed=0, steps=plan.steps)
    figures: Figures = {"steps": plan.steps}
    if parts != {"faults"}:
        figures |= _plainly_centralized(trial) if arguments.quick else trial.centralized()
    if "memory" in parts:
        figures |= _in_memory(trial, plan, arguments.jobs)
    if "dds" in parts:
        figures["dds"] = _over_dds(trial, plan)
    if "faults" in parts:
        figures["faults"] = _with_faults(trial, plan)
    show(figures, findings.tables(figures), findings.targets(figures), arguments.json)
    return 0


def _plainly_centralized(trial: Trial) -> Figures:
    """Without the thorough training, which takes most of the time."""
    model = learn_alone(list(trial.logs().values()), STEP, trial.seed)
    return {"centralized": one_step_error(model, trial.test_run())}


def _in_memory(trial: Trial, plan: Plan, jobs: int) -> Figures:
    tasks = {
        (shape, count): partial(in_memory, trial, graph_of(count, shape))
        for count in reversed(plan.in_memory)  # the longest first, to keep all workers busy
        for shape in SHAPES
    }
    runs, largest = run_all("In memory", tasks, jobs), plan.in_memory[-1]
    return {
        "memory": {shape: [asdict(runs[shape, n]) for n in plan.in_memory] for shape in SHAPES},
        "foreseen": {
            shape: [extrapolate(runs[shape, largest], shape, plan.foreseen)] for shape in SHAPES
        },
    }


def _over_dds(trial: Trial, plan: Plan) -> Figures:
    graphs = {shape: graph_of(plan.over_dds, shape) for shape in SHAPES}
    return {
        shape: [asdict(over_dds(trial, graph, equal_logs(trial, graph), FAULTS["none"]))]
        for shape, graph in tqdm(graphs.items(), "Over DDS", unit="fleet")
    }


def _with_faults(trial: Trial, plan: Plan) -> Figures:
    logs = trial.logs()
    ring = Graph.build(list(logs), "ring")
    return {
        name: asdict(over_dds(trial, ring, logs, FAULTS[name]))
        for name in tqdm(plan.faults, "With faults", unit="fleet")
    }
