"""Gathering what the agents wrote into one summary, and saying it in a few lines."""

import json
import statistics
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from ddkl.agent import INCOMPLETE, contradictions
from ddkl.errors import InputError
from ddkl.fleet import Fleet
from ddkl.learning.learner import FreeRun
from ddkl.model import Model, load_model, save_model
from ddkl.output_folder import OutputFolder
from ddkl.storage import write_atomically
from ddkl.text import counted

PROBES = 200


def write_summary(
    fleet: Fleet, folder: OutputFolder, names: Iterable[str], **more: object
) -> dict[str, Any]:
    """Write summary.json for the agents `names`, and make the fullest of their models the model.

    Its keys:
        complete: Every agent's model includes the whole fleet's logs.
        holds, missing: The agents whose logs the model includes, and the others.
        contradicting: The agents that were left out, because their logs contradict the majority's.
        likely_causes: For each of those, its likely mistake.
        undecided: The agents' logs contradict each other, and there is no majority.
        individual: Each boat has a model of its own.
        agreement: The largest difference between two agents' predictions over one second.
        warnings: What the agents said of their logs, and of messages that they refused.
        sailing, voyage: In a demo, how the first boat sailed, and how all did.

    And under `agents`, for each:
        held_out_error: By velocity, the error on data that was kept aside, as a share of the error
            of assuming that the velocity stays the same.
        free_run: For a system that is no boat, the fleet's `steps`, `error` and `linear`, as in
            `ddkl.learning.learner.FreeRun`.
        lifted_residual: The one-step error of the lifted state, as a share of its change.
        rounds, bytes_sent: What learning took. A message counts once for each neighbour.
        refused: The number of messages that it refused, by cause.
        history: Its loss and its disagreement with its neighbours, by round.
    """
    agents = {name: _read(folder, name) for name in names}
    models = [load_model(folder.common_model_of(name)) for name in agents]
    best = max(models, key=lambda model: len(model.origin.agents))
    save_model(best, folder.model)
    left_out = {
        name: why for agent in agents.values() for name, why in agent.pop("left_out").items()
    }
    undecided = [agent.pop("undecided") for agent in agents.values()]
    summary = {
        "run": fleet.run,
        "method": fleet.method,
        "individual": fleet.individual,
        "dt": fleet.dt,
        "seed": fleet.seed,
        "graph": fleet.graph.edges,
        "complete": all(agent["complete"] for agent in agents.values()),
        "holds": best.origin.agents,
        "missing": best.origin.missing,
        "contradicting": list(left_out),
        "likely_causes": left_out,
        "undecided": any(undecided),
        "seconds": max(agent["seconds"] for agent in agents.values()),
        "agreement": agreement(models) if len(models) > 1 else None,
        "warnings": [warning for agent in agents.values() for warning in agent.pop("warnings")],
        **more,
        "agents": agents,
    }
    write_atomically(folder.summary, json.dumps(summary, indent=1) + "\n")
    return summary


def agreement(models: Sequence[Model]) -> float:
    """The largest difference between two models' predictions over one second."""
    random, first = np.random.default_rng(0), models[0]
    low, high = first.velocity_range
    velocities = random.uniform(low, high, (PROBES, 1, first.n_states))
    held = random.uniform(-1, 1, (PROBES, 1, first.n_inputs))
    commands = held.repeat(np.clip(round(1 / first.dt), 1, 1000), axis=1)
    predictions = [model.predict_many(velocities, commands) for model in models]
    return float(np.ptp(predictions, axis=0).max())


def print_learning(summary: dict[str, Any]) -> int:
    """Say how learning went, and return the exit status."""
    agents = summary["agents"]
    rounds = max(agent["rounds"] for agent in agents.values())
    sources = counted(len(summary["holds"]), "agent")
    print(f"Learned from {sources} in {summary['seconds']:.0f} s and {rounds} rounds.")
    has_own = summary["individual"] or summary["undecided"]
    if summary["agreement"] == 0:
        print(f"Their {'common ' * has_own}models are identical.")
    elif summary["agreement"] is not None:
        print(f"Their 1 s predictions differ by at most {summary['agreement']:.2g}.")
    scores = [
        f"{name} {statistics.mean(agent['held_out_error'].values()):.2g}"
        for name, agent in agents.items()
        if agent["held_out_error"]
    ]
    if scores:
        print(f"Error on held-out data, where holding the velocity has 1: {', '.join(scores)}.")
    if free_run := next((FreeRun(**a["free_run"]) for a in agents.values() if a["free_run"]), None):
        print(free_run, *filter(None, [free_run.warning]), sep="\nWarning: ")
    for warning in contradictions(summary["likely_causes"], summary["undecided"]):
        print(f"Warning: {warning}")
    lacking = {name for agent in agents.values() for name in agent["missing"]}
    if not summary["undecided"] and (absent := lacking - set(summary["contradicting"])):
        print(f"Warning: there is no agreement with {', '.join(sorted(absent))}.")
    return 0 if summary["complete"] else INCOMPLETE


def print_models(summary: dict[str, Any], folder: OutputFolder) -> None:
    print(f"Model: {folder.model}")
    if summary["individual"] or summary["undecided"]:
        name, *others = summary["agents"]
        print(f"Each boat's own model: {folder.model_of('NAME' if others else name)}")


def _read(folder: OutputFolder, name: str) -> dict[str, Any]:
    try:
        return json.loads(folder.summary_of(name).read_bytes())
    except (OSError, ValueError):
        raise InputError(f"the agent {name} stopped before it had finished") from None
