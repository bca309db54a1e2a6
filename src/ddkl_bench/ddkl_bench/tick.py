"""`ddkl bench tick`: the same controller on the demo's task, with several ways of solving it.

The contenders share the estimator, the guidance, the horizon, the cost and the model. They take
turns on one core, a second of sailing at a time, so that whatever else the machine does slows them
alike. Times are CPU times, which leave out the waits for a busy core.
"""

import argparse
import dataclasses
import functools
import json
import math
import os
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from pathlib import Path
from unittest import mock

import numpy as np

from ddkl.model import Model, load_model, save_model
from ddkl_bench.node import node_cost
from ddkl_bench.steering.boats import learned_model
from ddkl_bench.steering.ipopt import IpoptSolver
from ddkl_bench.steering.trials import DEMO_START, GOAL
from ddkl_bench.table import Table
from ddkl_cli.sailing import Track, sail
from koopman_mpc.codegen.compiler import run_generator
from koopman_mpc.codegen.records import Record
from koopman_mpc.controller import Controller, build_solver
from koopman_mpc.mpc.solver import AcadosSolver
from usv_sim.boat import Boat
from usv_sim.sensor import EXACT
from usv_sim.vessel import load_vessel

SECONDS, NODE_SECONDS, QUICK_SECONDS = 30, 15, 3
GENERATOR = "ddkl_bench.steering.network_inside"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print only a JSON object")
    parser.add_argument("--quick", action="store_true", help=f"sail for {QUICK_SECONDS} s only")
    parser.add_argument("--model", type=Path, help="the demo's model, instead of learning it anew")


def run(arguments: argparse.Namespace) -> int:
    vessel = load_vessel("wamv")
    if arguments.model:
        model = load_model(arguments.model)
    else:
        _say("Learning the WAM-V's model")
        model = learned_model(vessel, EXACT)
    with ExitStack() as cleanup:
        cores = os.sched_getaffinity(0)
        os.sched_setaffinity(0, {max(cores)})  # which IPOPT's process inherits
        cleanup.callback(os.sched_setaffinity, 0, cores)
        _say("Building the peers")
        pilots = _contenders(model, cleanup)
        boats = {name: Boat(vessel, pose=DEMO_START) for name in pilots}
        tracks = dict.fromkeys(pilots, Track(np.empty((0, 9))))
        _say("Sailing")
        for _ in range(QUICK_SECONDS if arguments.quick else SECONDS):
            for name, pilot in pilots.items():
                tracks[name] += sail(pilot, boats[name], 1.0)
    figures = _figures(pilots, tracks)
    _say("Timing the whole node")
    node = node_cost(model, QUICK_SECONDS if arguments.quick else NODE_SECONDS)
    whole = (
        f"The node and its watchdog take {node['ratio']:.2f} times the CPU of a bare rclpy node."
    )
    as_json = json.dumps({**figures, "node_cpu": node}, indent=2)
    print(as_json if arguments.json else f"{_table(figures)}\n{whole}")
    return 0


class Stopwatch:
    """A pilot that times a controller from state in to command out, less `overhead`."""

    def __init__(self, controller: Controller, overhead: Callable[[], float] = float) -> None:
        controller.set_goal(GOAL)
        self._controller, self._overhead = controller, overhead
        self.fallback = controller.fallback
        self.milliseconds: list[float] = []

    def observe(self, time: float, pose: Sequence[float], velocity: Sequence[float]) -> None:
        self._sample = time, pose, velocity

    def command(self, now: float) -> tuple[float, ...]:
        overhead, start = self._overhead(), time.thread_time()
        try:
            self._controller.observe(*self._sample)
            return self._controller.command(now)
        finally:
            seconds = time.thread_time() - start
            self.milliseconds.append(1e3 * (seconds - (self._overhead() - overhead)))


def _contenders(model: Model, cleanup: ExitStack) -> dict[str, Stopwatch]:
    folder = Path(cleanup.enter_context(tempfile.TemporaryDirectory(prefix="ddkl-")))
    model_file, stage_file, library_file = (folder / n for n in ("model", "stage", "inside.so"))
    save_model(model, model_file)
    build_solver()
    stage_file.write_bytes(run_generator(GENERATOR, model_file, "stage", product="stage"))
    library_file.write_bytes(run_generator(GENERATOR, model_file))
    ipopt: list[IpoptSolver] = []

    def with_ipopt(model: Model, start: Record, count: int) -> IpoptSolver:
        ipopt.append(IpoptSolver(model, start, count, stage_file, cleanup))
        return ipopt[0]

    acados_alone = functools.partial(AcadosSolver, shortcut=False)
    with_network_inside = functools.partial(acados_alone, peer=library_file)
    with mock.patch.dict(os.environ, CC="no-compiler"):
        interpreted = Controller(dataclasses.replace(model))
    return {
        "ddkl": Stopwatch(Controller(model)),
        "ddkl_without_compiler": Stopwatch(interpreted),
        "ipopt": Stopwatch(Controller(model, solver=with_ipopt), lambda: ipopt[0].overhead),
        "acados_network_in_solver": Stopwatch(Controller(model, solver=with_network_inside)),
        "ddkl_without_shortcut": Stopwatch(Controller(model, solver=acados_alone)),
    }


def _figures(
    pilots: dict[str, Stopwatch], tracks: dict[str, Track]
) -> dict[str, dict[str, float | None]]:
    """Each figure by contender. JSON has no infinity, so never settling is None."""
    figures: dict[str, dict[str, float | None]] = {}
    for name, pilot in pilots.items():
        median, p99 = np.percentile(pilot.milliseconds, [50, 99])
        distance, angle = tracks[name].errors(GOAL)
        own = {
            "tick_ms": median,
            "tick_p99_ms": p99,
            "times_ddkl": median / np.median(pilots["ddkl"].milliseconds),
            "settled_s": tracks[name].settling_time(GOAL),
            "final_distance_m": distance[-1],
            "final_heading_deg": math.degrees(angle[-1]),
            "failed_solves": tracks[name].failed_solves,
        }
        for key, value in own.items():
            figures.setdefault(key, {})[name] = round(float(value), 5) if value < math.inf else None
    return figures


def _table(figures: dict[str, dict[str, float | None]]) -> Table:
    titles = (
        "Median (ms)",
        "99th percentile (ms)",
        "Times ddkl",
        "Settled (s)",
        "Ends (m)",
        "Ends (°)",
    )
    rows = [["Contender", *titles, "Failed solves"]]
    for name in figures["tick_ms"]:
        values = (by_name[name] for by_name in figures.values())
        rows.append([name, *("never" if value is None else f"{value:.3g}" for value in values)])
    return Table("Time per tick on the demo's task", rows)


def _say(text: str) -> None:
    print(text, file=sys.stderr)
