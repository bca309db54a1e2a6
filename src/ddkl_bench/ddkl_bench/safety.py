"""`ddkl bench safety`: how soon faults end thrust, and how often a sound boat is stopped."""

import argparse
import itertools
import json
import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

import numpy as np

from ddkl.errors import InputError
from ddkl.model import Model
from ddkl_bench.mishaps.boats import HARD, USUAL
from ddkl_bench.mishaps.days import GLITCHES, IN_TIME, Day, Order, Outing, Strike
from ddkl_bench.running import add_jobs, run_all
from ddkl_bench.table import Table
from koopman_mpc.controller import build_solver
from usv_sim.mishaps import NO_MISHAP, Mishap
from usv_sim.vessel import Vessel

BOATS = USUAL + HARD
SEEDS = 100_000  # set aside for each boat
FIRST_OUTING, FIRST_STRIKE = 7000, 8000  # among those; the check was tuned on lower ones
OUTINGS, OUTING = 38, 600.0  # for each boat, and their seconds: 100 hours in all
STATION_CURRENT = 0.25  # m/s, since a boat that rests shows nothing of its thrusters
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
COMPASS_OFF = "Heading 90° off before arming"
STRIKES: dict[Order, float] = {"goal": 5.0, "path": 20.0, "station": 60.0}  # s after the order

Strikes = dict[str, dict[Order, Strike]]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--quick", action="store_true", help="one boat, for ten minutes")
    parser.add_argument("--out", metavar="DIR", type=Path, help="keep each part, and resume there")
    add_jobs(parser)


def run(arguments: argparse.Namespace) -> int:
    build_solver()
    boats, outings = (1, 1) if arguments.quick else (len(BOATS), OUTINGS)
    sailed = [(boat, outing) for outing in range(outings) for boat in range(boats)]
    parts: dict[str, Callable[[], object]] = {
        **{f"faults-{boat}": partial(strike, boat) for boat in range(boats)},
        **{"outing-{}-{}".format(*key): partial(roam, *key) for key in sailed},
    }
    if folder := arguments.out:
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"cannot make the folder {folder}: {error.strerror}") from None
        parts = {name: partial(kept, folder / f"{name}.json", parts[name]) for name in parts}
    done = run_all("Sailing", parts, arguments.jobs)
    strikes = [done[f"faults-{boat}"] for boat in range(boats)]
    for kind, own in ("usual", strikes[: len(USUAL)]), ("hard", strikes[len(USUAL) :]):
        if own:
            print(_table(kind, own), end="\n\n")
    print(_summary({key: Outing(*done["outing-{}-{}".format(*key)]) for key in sailed}))
    return 0


@cache
def boat_and_model(number: int) -> tuple[Vessel, Model]:
    return BOATS[number].vessel, BOATS[number].learn(number)


def strike(boat: int) -> Strikes:
    seeds = itertools.count(SEEDS * (boat + 1) + FIRST_STRIKE)

    def suffer(name: str, order: Order) -> Strike:
        mishap = Mishap("heading_offset")
        if name != COMPASS_OFF:
            mishap = replace(FAULTS[name], start=STRIKES[order])
        drift = STATION_CURRENT * (order == "station")
        return Day(*boat_and_model(boat), next(seeds), mishap, drift).suffer(order)

    return {name: {each: suffer(name, each) for each in STRIKES} for name in (*FAULTS, COMPASS_OFF)}


def roam(boat: int, outing: int) -> Outing:
    seed = SEEDS * (boat + 1) + FIRST_OUTING + outing
    return Day(*boat_and_model(boat), seed, _glitch(boat, outing)).roam(OUTING)


def kept(path: Path, part: Callable[[], object]) -> object:
    """The part's result: from the file, or else worked out and written there."""
    with suppress(FileNotFoundError, ValueError):  # one that was cut off is worked out again
        return json.loads(path.read_text())
    path.write_text(json.dumps(result := part()))
    return result


def _glitch(boat: int, outing: int) -> Mishap:
    return GLITCHES[(outing // 2 + boat) % len(GLITCHES)] if (outing + boat) % 2 else NO_MISHAP


def _table(kind: str, boats: list[Strikes]) -> Table:
    def cells(name: str, *orders: Order) -> list[str]:
        stop, effect = np.array([boat[name][order] for boat in boats for order in orders]).T
        mattered, median = effect < math.inf, np.median(stop)
        return [
            f"{((stop >= 0) & (stop <= IN_TIME)).sum()} of {len(stop)}",
            f"{median:.1f}" if median < math.inf else "-",
            f"{((stop >= 0) & (stop <= effect + IN_TIME) & mattered).sum()} of {mattered.sum()}",
        ]

    rows = [[name, *cells(name, "goal", "path"), *cells(name, "station")] for name in boats[0]]
    heading = ["Median s", "From its effect"]
    stops = [stop for boat in boats for fault in boat.values() for stop, _ in fault.values()]
    in_time, early = sum(0 <= stop <= IN_TIME for stop in stops), sum(stop < 0 for stop in stops)
    return Table(
        f"The {kind} boats: {in_time} of {len(stops)} disarmed within {IN_TIME:g} s, "
        f"and {early} before the fault",
        [["Fault", "Under way", *heading, "On station", *heading], *rows],
    )


def _summary(outings: dict[tuple[int, int], Outing]) -> str:
    hours = len(outings) * OUTING / 3600
    stops = [
        f"  {BOATS[boat].name}, outing {number}, {words}"
        for (boat, number), outing in outings.items()
        for words in outing.stops
    ]
    called: dict[bool, list[bool]] = {True: [], False: []}
    for key, outing in outings.items():
        called[_glitch(*key).kind in ("weak_thruster", "flat_battery")].append(outing.called_weak)
    return "\n".join(
        [
            f"{len(stops)} false stops in {hours:.3g} h",
            *stops,
            f"{sum(outing.probes for outing in outings.values()) / hours:.1f} probes an hour",
            f"Called weak: {sum(called[False])} of {len(called[False])} outings with sound "
            f"thrusters, and {sum(called[True])} of {len(called[True])} with weak ones",
        ]
    )
