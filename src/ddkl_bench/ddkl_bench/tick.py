"""`ddkl bench tick`: what steering costs on the demo's task, with and without a network.

The measure is the whole node's CPU against that of a bare one. The controller's own times are CPU
times, which leave out the waits for a busy core. No compiler is at hand, as on a boat.
"""

import argparse
import json
import math
import os
import sys
import time
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ddkl import fit
from ddkl.marine.hull import HULL_TERMS, HullLift
from ddkl.model import Model, load_model
from ddkl.model.lift import Layer
from ddkl_bench.node import node_cost
from ddkl_bench.steering.trials import DEMO_START, GOAL
from ddkl_bench.table import Table
from ddkl_cli import sailing
from koopman_mpc.controller import Controller, build_solver
from usv_sim import training_logs
from usv_sim.boat import Boat
from usv_sim.sensor import EXACT
from usv_sim.vessel import STEP, Vessel, load_vessel

SECONDS, NODE_SECONDS, QUICK_SECONDS = 30, 15, 3
UNITS, NO_EFFECT = 64, 1e-9  # of the network, and the weight that each has in the step
TITLES = {
    "node_ratio": "Node and watchdog, in bare nodes",
    "tick_ms": "Mean tick (ms)",
    "slowest_tick_ms": "Slowest tick (ms)",
    "settled_s": "Settled (s)",
    "failed_solves": "Failed solves",
}

Figures = dict[str, float | None]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print only a JSON object")
    parser.add_argument("--quick", action="store_true", help=f"sail for {QUICK_SECONDS} s only")
    parser.add_argument("--model", type=Path, help="the demo's model, instead of learning it anew")


def run(arguments: argparse.Namespace) -> int:
    vessel = load_vessel("wamv")
    if arguments.model:
        models = {arguments.model.name: load_model(arguments.model)}
    else:
        learned = _learn(vessel)
        models = {"default": learned, "network": _with_network(learned)}
    build_solver()
    os.environ["CC"] = "no-compiler"
    figures = {name: _measure(model, vessel, arguments.quick) for name, model in models.items()}
    print(json.dumps(figures, indent=2) if arguments.json else _table(figures))
    return 0


class Stopwatch:
    """A pilot that times a controller from state in to command out."""

    def __init__(self, controller: Controller) -> None:
        controller.set_goal(GOAL)
        self._controller, self.fallback = controller, controller.fallback
        self.milliseconds: list[float] = []

    def observe(self, time: float, pose: Sequence[float], velocity: Sequence[float]) -> None:
        self._sample = time, pose, velocity

    def command(self, now: float) -> tuple[float, ...]:
        start = time.thread_time()
        try:
            self._controller.observe(*self._sample)
            return self._controller.command(now)
        finally:
            self.milliseconds.append(1e3 * (time.thread_time() - start))


def _learn(vessel: Vessel) -> Model:
    print("Learning the WAM-V's model", file=sys.stderr)
    commands = training_logs.held_commands(training_logs.STEPS, 0)
    log = training_logs.sail(vessel, commands, 0, EXACT)
    return fit([(log.velocities, log.commands)], STEP)


def _with_network(model: Model) -> Model:
    """The same boat with a tanh layer in its lift, which costs as much as one that mattered."""
    assert isinstance(model.lift, HullLift)
    random, places = np.random.default_rng(0), [3 + HULL_TERMS] * UNITS
    layer = Layer(random.normal(size=(UNITS, 3)), random.normal(size=UNITS))
    return replace(
        model,
        lift=replace(model.lift, layer=layer),
        A=np.insert(np.insert(model.A, places, 0, axis=0), places, NO_EFFECT, axis=1),
        B=np.insert(model.B, places, 0, axis=0),
        C=np.insert(model.C, places, 0, axis=1),
    )


def _measure(model: Model, vessel: Vessel, quick: bool) -> Figures:
    """JSON has no infinity, so never settling is None."""
    pilot = Stopwatch(Controller(model))
    track = sailing.sail(pilot, Boat(vessel, pose=DEMO_START), QUICK_SECONDS if quick else SECONDS)
    node = node_cost(model, QUICK_SECONDS if quick else NODE_SECONDS)
    figures = {
        "node_ratio": node.pop("ratio"),
        **node,
        "tick_ms": float(np.mean(pilot.milliseconds)),
        "slowest_tick_ms": max(pilot.milliseconds),
        "settled_s": track.settling_time(GOAL),
        "failed_solves": track.failed_solves,
    }
    return {key: round(value, 3) if value < math.inf else None for key, value in figures.items()}


def _table(figures: dict[str, Figures]) -> Table:
    rows = [["Model", *TITLES.values()]]
    for name, own in figures.items():
        rows.append([name, *("never" if own[key] is None else f"{own[key]:.3g}" for key in TITLES)])
    return Table("The cost of steering at 50 Hz on the demo's task", rows)
