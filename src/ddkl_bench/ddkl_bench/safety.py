"""`ddkl bench safety`: how soon faults end thrust, and how often a sound boat is stopped."""

import argparse
import math
from collections import Counter
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ddkl.model import Model
from ddkl_bench.mishaps.days import GLITCHES, Day, Order
from ddkl_bench.running import add_jobs, run_all
from ddkl_bench.steering.boats import draw_vessel, learned_model
from ddkl_bench.table import Table
from koopman_mpc.controller import build_solver
from usv_sim.boat import CALM, Conditions
from usv_sim.mishaps import NO_MISHAP, Mishap
from usv_sim.receiver import NO_ERRORS, PLAIN_GNSS
from usv_sim.sensor import PLAIN_NOISE, TYPICAL
from usv_sim.vessel import Vessel, load_vessel

NAMED = ("blueboat", "wamv", "otter")
SEEDS = 100_000  # set aside for each boat
IN_TIME = 10.0  # s
OUTING = 600.0  # s
STATION_CURRENT = 0.25  # m/s, since a boat that rests shows nothing of its thrusters
CHOP = Conditions(current=(0.2, 0.1), wind=(2, 5), gust=1, wave_height=0.3, reversal_pause=0.2)
FAULTS = {
    "Position frozen": Mishap("frozen_position"),
    "Heading frozen": Mishap("frozen_heading"),
    "Whole sample frozen": Mishap("frozen_sample"),
    "Twist empty": Mishap("empty_twist"),
    "Twist in the world frame": Mishap("world_twist"),
    "Heading 90° off": Mishap("heading_offset"),
    "Fix lost": Mishap("lost_fix"),
    "Capsized": Mishap("capsized"),
    "Aground": Mishap("aground"),
    "Thrusters swapped": Mishap("swapped_thrusters"),
    "One thruster reversed": Mishap("reversed_thruster"),
    "One thruster jammed": Mishap("jammed_thruster"),
    "One thruster dead": Mishap("dead_thruster", side="right"),
    "Both thrusters dead": Mishap("dead_thruster", side="both"),
}
STRIKES: dict[Order, float] = {"goal": 5.0, "path": 20.0, "station": 60.0}  # s after the order


@dataclass(frozen=True)
class Size:
    boats: int
    outings: int  # for each boat
    strikes: int  # for each boat, fault and order


FULL, QUICK = Size(boats=10, outings=60, strikes=1), Size(boats=1, outings=1, strikes=1)

Delays = dict[tuple[str, Order], list[float]]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--quick", action="store_true", help="one boat, for ten minutes")
    add_jobs(parser)


def run(arguments: argparse.Namespace) -> int:
    build_solver()
    size = QUICK if arguments.quick else FULL
    tasks = {number: partial(_sail, number, size) for number in range(size.boats)}
    delays, stops = zip(*run_all("Sailing", tasks, arguments.jobs).values(), strict=True)
    false_stops: Counter[str] = sum(stops, Counter())
    hours = size.boats * size.outings * OUTING / 3600
    print(_table(delays), f"\n{false_stops.total()} false stops in {hours:.3g} h", sep="\n")
    for words, count in false_stops.most_common():
        print(f"  {count}: {words}")
    return 0


def boat_and_model(number: int) -> tuple[Vessel, Model]:
    """Every second model is learned in a chop, with plain GNSS."""
    vessel = load_vessel(NAMED[number]) if number < len(NAMED) else draw_vessel(200 + number)
    noise, weather, errors = (
        (PLAIN_NOISE, CHOP, PLAIN_GNSS) if number % 2 else (TYPICAL, CALM, NO_ERRORS)
    )
    return vessel, learned_model(vessel, noise, number, 0.1, 15_000, weather, errors)


def _sail(number: int, size: Size) -> tuple[Delays, Counter[str]]:
    vessel, model = boat_and_model(number)
    seeds = iter(range(SEEDS * (number + 1), SEEDS * (number + 2)))
    delays: Delays = {}
    for name, mishap in FAULTS.items():
        for order, start in STRIKES.items():
            strike, drift = replace(mishap, start=start), STATION_CURRENT * (order == "station")
            days = (Day(vessel, model, next(seeds), strike, drift) for _ in range(size.strikes))
            delays[name, order] = [day.suffer(order) for day in days]
    stops: Counter[str] = Counter()
    for outing in range(size.outings):
        glitch = GLITCHES[(outing // 2 + number) % len(GLITCHES)]
        glitch = glitch if (outing + number) % 2 else NO_MISHAP
        stops.update(map(str, Day(vessel, model, next(seeds), glitch).roam(OUTING)))
    return delays, stops


def _table(boats: tuple[Delays, ...]) -> Table:
    def cell(name: str, *orders: Order) -> list[str]:
        delays = np.concatenate([boat[name, order] for boat in boats for order in orders])
        in_time, median = ((delays >= 0) & (delays <= IN_TIME)).sum(), np.median(delays)
        return [f"{in_time} of {len(delays)}", f"{median:.1f}" if median < math.inf else "-"]

    rows = [[name, *cell(name, "goal", "path"), *cell(name, "station")] for name in FAULTS]
    heading = ["Fault", "Under way", "Median s", "On station", "Median s"]
    return Table(f"Disarmed within {IN_TIME:g} s", [heading, *rows])
