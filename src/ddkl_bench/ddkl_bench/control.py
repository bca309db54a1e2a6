"""`ddkl bench control`: one set of defaults on several boats, beside its peers."""

import argparse
import math
import sys
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from ddkl.model import Model
from ddkl_bench.running import add_jobs, run_all, workers
from ddkl_bench.steering import loiter, pid, sea, trials, water
from ddkl_bench.steering.boats import draw_vessel, learned_model
from ddkl_bench.steering.endurance import endure
from ddkl_bench.table import Table
from ddkl_cli.options import at_least
from ddkl_cli.true_model import true_model
from koopman_mpc.controller import Controller, build_solver
from usv_sim.sensor import EXACT, TYPICAL
from usv_sim.vessel import STEP, Vessel, load_vessel

TITLES = {"wamv": "WAM-V", "otter": "Otter", "blueboat": "BlueBoat"}
SHELTERED, AT_SEA = ("wamv", "otter"), ("wamv", "blueboat")
DRAWN_STEPS = (0.1, 0.04, 0.02)  # the drawn boats' models take these in turn
FIRST_BOAT = 100  # the controller was developed on lower seeds
QUIET_SECONDS = 5.0  # at the end of a trial, in which both commands must be zero


@dataclass(frozen=True)
class Size:
    """How many starts, sides for the weather, seas of each kind and drawn boats; and the logs."""

    starts: int
    sides: int
    seas: int
    boats: int
    log_steps: int
    dt: float


FULL = Size(starts=30, sides=4, seas=3, boats=4, log_steps=20_000, dt=STEP)
QUICK = Size(starts=10, sides=2, seas=1, boats=1, log_steps=10_000, dt=0.1)

Arrival = tuple[float, bool]  # seconds, and whether the thrusters went quiet
Results = dict[str, dict[str, trials.Result]]  # by pilot and trial


class Sheltered(NamedTuple):
    arrivals: list[Arrival]
    results: Results
    slowest: dict[str, dict[str, float]]  # by pilot and handicap


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--quick", action="store_true", help="a few trials of each kind")
    parser.add_argument("--day", action="store_true", help="instead, memory over a simulated day")
    add_jobs(parser)
    parser.add_argument(
        "--tune-pid",
        type=at_least(0),
        default=0,
        metavar="N",
        help="first try N more sets of gains for each peer",
    )


def run(arguments: argparse.Namespace) -> int:
    build_solver()
    if arguments.day:
        with workers(1) as fresh:  # this process has loaded torch, which steering does not need
            print(fresh.submit(endure, 0.2 if arguments.quick else 24).result())
        return 0
    size, attempts = QUICK if arguments.quick else FULL, arguments.tune_pid
    tasks: dict[object, Callable[[], object]] = {"demo": partial(_demo, size)}
    for name in SHELTERED:
        tasks[name, "sheltered"] = partial(_sheltered, name, size, attempts)
    for name in AT_SEA:
        tasks[name, "at sea"] = partial(_at_sea, name, size, attempts)
    tasks |= {number: partial(_drawn, number, size) for number in range(size.boats)}
    done = run_all("Sailing", tasks, arguments.jobs)

    sheltered = {TITLES[name]: done[name, "sheltered"] for name in SHELTERED}
    arrivals = {f"{title} within 50 m": own.arrivals for title, own in sheltered.items()}
    drawn = [arrival for number in range(size.boats) for arrival in done[number]]
    arrivals[f"{size.boats} drawn boats from 10 m"] = drawn
    parts = [done["demo"], _arrival_table(arrivals)]
    for title, own in sheltered.items():
        parts.append(_result_table(f"{title} with RTK, and no waves", own.results))
        parts.append(_handicap_table(title, own.slowest))
    for name in AT_SEA:
        title = f"{TITLES[name]} in waves, with plain GNSS"
        parts.append(_result_table(title, done[name, "at sea"]))
    print(*parts, sep="\n\n")
    return 0


def _demo(size: Size) -> str:
    vessel = load_vessel("wamv")
    model = learned_model(vessel, EXACT, dt=size.dt, steps=size.log_steps)
    track = trials.arrive(Controller(model), vessel, trials.DEMO_START, trials.PERFECT)
    distance, angle = track.errors(trials.GOAL)
    return (
        f"The demo's task settles in {trials.arrival_time(track):.1f} s, "
        f"and ends {distance[-1]:.3f} m and {math.degrees(angle[-1]):.2f}° off."
    )


def _sheltered(name: str, size: Size, attempts: int) -> Sheltered:
    vessel, gains = load_vessel(name), pid.TUNED[name]
    if attempts:
        print(name, gains := water.tune_pid(vessel, gains, attempts), file=sys.stderr)
    model = learned_model(vessel, TYPICAL, dt=size.dt, steps=size.log_steps)
    pilots: dict[str, water.NewPilot] = {
        "ddkl": partial(Controller, model),
        "True model": partial(Controller, true_model(vessel)),
        "PID": partial(pid.LineOfSight, vessel, gains),
    }
    return Sheltered(
        _arrivals(model, vessel, range(size.starts), 1, 50),
        {pilot: water.in_weather(new, vessel, size.sides) for pilot, new in pilots.items()},
        {pilot: water.handicap_figures(new, vessel, size.sides) for pilot, new in pilots.items()},
    )


def _at_sea(name: str, size: Size, attempts: int) -> Results:
    vessel, gains = load_vessel(name), loiter.TUNED[name]
    if attempts:
        print(name, gains := sea.tune_loiter(vessel, gains, attempts), file=sys.stderr)
    model = sea.learn_at_sea(vessel)
    pilots: dict[str, sea.NewPilot] = {
        "ddkl": lambda _: Controller(model),
        "Loiter": partial(loiter.Loiter, vessel, gains),
    }
    if name in pid.TUNED:  # the loiter cannot hold a hull that slides, and this peer can
        pilots["PID"] = lambda _: pid.LineOfSight(vessel, pid.TUNED[name])
    return {pilot: sea.in_waves(new, vessel, range(size.seas)) for pilot, new in pilots.items()}


def _drawn(number: int, size: Size) -> list[Arrival]:
    seed = FIRST_BOAT + number
    vessel, dt = draw_vessel(seed), DRAWN_STEPS[number % len(DRAWN_STEPS)]
    model = learned_model(vessel, TYPICAL, seed, dt, steps=9000)
    return _arrivals(model, vessel, range(5 * seed, 5 * seed + 5), 10, 10)


def _arrivals(
    model: Model, vessel: Vessel, seeds: range, nearest: float, farthest: float
) -> list[Arrival]:
    def arrival(seed: int) -> Arrival:
        start = trials.draw_start(seed, nearest, farthest)
        track = trials.arrive(Controller(model), vessel, start, trials.ORDINARY, seed)
        return trials.arrival_time(track), not track.commands[-round(QUIET_SECONDS / STEP) :].any()

    return [arrival(seed) for seed in seeds]


def _arrival_table(arrivals: dict[str, list[Arrival]]) -> Table:
    rows = [["Boat", "Starts", "Settled", "Median (s)", "Slowest (s)", "Quiet"]]
    for name, own in arrivals.items():
        seconds, quiet = np.transpose(own)
        counts = len(own), np.isfinite(seconds).sum()
        times = map(_figure, (np.median(seconds), seconds.max()))
        rows.append([name, *map(str, counts), *times, f"{quiet.sum():.0f}"])
    return Table("Arrival in calm water, with noisy logs and odometry", rows)


def _result_table(title: str, results: Results) -> Table:
    rows = [
        ["Trial", "Pilot", "Error (m)", "Power (%)", "Travel (1/s)", "Reversals (1/min)", "VRX"]
    ]
    for trial in results["ddkl"]:
        for pilot, own in results.items():
            distance, score, travel, power, reversals = own[trial]
            effort = f"{100 * power:.2f}", f"{travel:.2f}", f"{reversals:.1f}"
            vrx = "" if math.isnan(score) else _figure(score)
            rows.append([trial, pilot, _figure(distance, "failed"), *effort, vrx])
    return Table(title, rows, words=2)


def _handicap_table(title: str, slowest: dict[str, dict[str, float]]) -> Table:
    rows = [[name, *(_figure(own[name]) for own in slowest.values())] for name in water.HANDICAPS]
    return Table(f"{title}: the slowest arrival from 10 m (s)", [["Handicap", *slowest], *rows])


def _figure(value: float, infinite: str = "never") -> str:
    return f"{value:.{1 if value > 5 else 3}f}" if value < math.inf else infinite
