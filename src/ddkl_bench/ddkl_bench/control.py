"""`ddkl bench control`: one set of defaults on several boats, beside two peers."""

import argparse
import math
import sys
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from ddkl.model import Model
from ddkl_bench.running import add_jobs, run_all
from ddkl_bench.steering import trials, water
from ddkl_bench.steering.boats import draw_vessel, learned_model
from ddkl_bench.steering.endurance import endure
from ddkl_bench.steering.pid import TUNED, LineOfSight
from ddkl_bench.table import Table
from ddkl_cli.options import at_least
from ddkl_cli.true_model import true_model
from koopman_mpc.controller import Controller, build_solver
from usv_sim.sensor import EXACT, TYPICAL
from usv_sim.vessel import STEP, Vessel, load_vessel

VESSELS = {"wamv": "WAM-V", "otter": "Otter"}
DRAWN_STEPS = (0.1, 0.04, 0.02)  # the drawn boats' models take these in turn
FIRST_BOAT = 100  # the controller was developed on lower seeds
QUIET_SECONDS = 5.0  # at the end of a trial, in which both commands must be zero


@dataclass(frozen=True)
class Size:
    """How many starts, sides for wind and current, and drawn boats, and the logs to learn from."""

    starts: int
    sides: int
    boats: int
    log_steps: int
    dt: float


FULL = Size(starts=200, sides=24, boats=12, log_steps=20_000, dt=STEP)
QUICK = Size(starts=10, sides=2, boats=1, log_steps=10_000, dt=0.1)

Arrival = tuple[float, bool]  # seconds, and whether the thrusters went quiet
Figures = dict[str, float]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--quick", action="store_true", help="a few trials of each kind")
    parser.add_argument("--day", action="store_true", help="instead, memory over a simulated day")
    add_jobs(parser)
    parser.add_argument(
        "--tune-pid",
        type=at_least(0),
        default=0,
        metavar="N",
        help="first try N more sets of PID gains",
    )


def run(arguments: argparse.Namespace) -> int:
    build_solver()
    if arguments.day:
        print(endure(hours=0.2 if arguments.quick else 24))
        return 0
    size = QUICK if arguments.quick else FULL
    tasks: dict[object, Callable[[], object]] = {"demo": partial(_demo, size)}
    for name in VESSELS:
        tasks[name] = partial(_learned, name, size)
        tasks[name, "peers"] = partial(_peers, name, size, arguments.tune_pid)
    tasks |= {number: partial(_drawn, number, size) for number in range(size.boats)}
    done = run_all("Sailing", tasks, arguments.jobs)

    arrivals = {f"{title} within 50 m": done[name][0] for name, title in VESSELS.items()}
    arrivals[f"{size.boats} drawn boats from 10 m"] = [
        a for n in range(size.boats) for a in done[n]
    ]
    print(done["demo"], _arrival_table(arrivals), sep="\n\n")
    for name, title in VESSELS.items():
        print(f"\n{_water_table(title, done[name][1], *done[name, 'peers'])}")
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


def _learned(name: str, size: Size) -> tuple[list[Arrival], Figures]:
    vessel = load_vessel(name)
    model = learned_model(vessel, TYPICAL, dt=size.dt, steps=size.log_steps)
    arrivals = _arrivals(model, vessel, range(size.starts), 1, 50)
    return arrivals, _in_water(partial(Controller, model), vessel, size)


def _peers(name: str, size: Size, attempts: int) -> tuple[Figures, Figures]:
    vessel = load_vessel(name)
    exact = partial(Controller, true_model(vessel))
    gains = water.tune_pid(vessel, TUNED[name], attempts) if attempts else TUNED[name]
    if attempts:
        print(f"{name}: {gains}", file=sys.stderr)
    pid = partial(LineOfSight, vessel, gains)
    return _in_water(exact, vessel, size), _in_water(pid, vessel, size)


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


def _in_water(new_pilot: water.NewPilot, vessel: Vessel, size: Size) -> Figures:
    weather = water.weather_figures(new_pilot, vessel, size.sides)
    return weather | water.handicap_figures(new_pilot, vessel, size.sides)


def _arrival_table(arrivals: dict[str, list[Arrival]]) -> Table:
    rows = [["Boat", "Starts", "Settled", "Median (s)", "Slowest (s)", "Quiet"]]
    for name, own in arrivals.items():
        seconds, quiet = np.transpose(own)
        counts = len(own), np.isfinite(seconds).sum()
        times = map(_figure, (np.median(seconds), seconds.max()))
        rows.append([name, *map(str, counts), *times, f"{quiet.sum():.0f}"])
    return Table("Arrival in calm water, with noisy logs and odometry", rows)


def _water_table(title: str, *columns: Figures) -> Table:
    rows = [[measure, *(_figure(column[measure]) for column in columns)] for measure in columns[0]]
    return Table(title, [["Measure", "ddkl", "True model", "PID with LOS"], *rows])


def _figure(value: float) -> str:
    return f"{value:.{1 if value > 5 else 3}f}" if value < math.inf else "never"
