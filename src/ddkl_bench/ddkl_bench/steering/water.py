"""The trials with RTK and no waves, gathered into the measures that `bench control` reports."""

import functools
import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy.optimize import minimize

from ddkl_bench.steering import trials
from ddkl_bench.steering.pid import Gains, LineOfSight
from ddkl_bench.steering.trials import ORDINARY, Day, Navigator, Result, in_current, in_wind
from usv_sim.boat import Conditions
from usv_sim.vessel import Vessel

NewPilot = Callable[[], Navigator]

HANDICAPS: dict[str, Callable[[int], Day]] = {
    "A thruster 30% weaker": lambda seed: Day(
        Conditions(thruster_strength=(1.0, 0.7) if seed % 2 else (0.7, 1.0))
    ),
    "10 Hz odometry, 150 ms late": lambda _: Day(rate=10, latency=0.15),
    "5 Hz odometry": lambda _: Day(rate=5),
}


def in_weather(new_pilot: NewPilot, vessel: Vessel, count: int) -> dict[str, Result]:
    """Station keeping from `count` sides in current and in wind, wayfinding, and a path."""
    results, sides = {}, [(seed + 0.3) * math.tau / count for seed in range(count)]
    for name, day in (("0.3 m/s current", in_current), ("gusting 7 m/s wind", in_wind)):
        own = [trials.keep_station(new_pilot(), vessel, day(s), n) for n, s in enumerate(sides)]
        results[f"Station in {name}"] = Result.mean(own)
        results[f"Station in {name}, worst side"] = max(own)
    days = [d for side in sides[::4] for d in (ORDINARY, in_current(side), in_wind(side))]
    ways = (trials.find_way(new_pilot(), vessel, day, seed) for seed, day in enumerate(days))
    eight = trials.follow_eight(new_pilot(), vessel, ORDINARY)
    return results | {"Wayfinding": Result.mean(ways), "Figure of eight": eight}


def handicap_figures(new_pilot: NewPilot, vessel: Vessel, count: int) -> dict[str, float]:
    """The slowest of `count` arrivals from 10 m, under each of `HANDICAPS`."""

    def slowest(day: Callable[[int], Day]) -> float:
        starts = {seed: trials.draw_start(seed, 10, 10) for seed in range(count)}
        tracks = (trials.arrive(new_pilot(), vessel, s, day(n), n) for n, s in starts.items())
        return max(map(trials.arrival_time, tracks))

    return {name: slowest(day) for name, day in HANDICAPS.items()}


def tune_pid(vessel: Vessel, first: Gains, attempts: int) -> Gains:
    """Search for the gains with the least errors and times, on seeds that are never reported."""
    seeds = range(1000, 1006)

    def badness(gains: list[float]) -> float:
        new_pilot = functools.partial(LineOfSight, vessel, Gains(*gains))
        errors = [
            trials.follow_eight(new_pilot(), vessel, ORDINARY, seeds[0]).distance * len(seeds)
        ]
        for seed in seeds:
            side, start = seed * math.tau / len(seeds), trials.draw_start(seed, 10, 10)
            days = ORDINARY, in_current(side), in_wind(side)
            errors.append(trials.find_way(new_pilot(), vessel, days[seed % 3], seed).score)
            errors += trials.keep_station(new_pilot(), vessel, days[1 + seed % 2], seed)[:2]
            for day in HANDICAPS.values():
                track = trials.arrive(new_pilot(), vessel, start, day(seed), seed)
                errors.append(trials.arrival_time(track) / 100)
        return float(np.minimum(errors, 10).sum())

    return Gains(*search(badness, first, attempts, stride=0.2))


def search(
    badness: Callable[[list[float]], float], first: Sequence[float], attempts: int, stride: float
) -> list[float]:
    """The least bad positive gains that so many attempts find. `stride` is logarithmic."""
    options = {"maxfev": attempts, "initial_tr_radius": stride}
    found = minimize(
        lambda logarithms: badness(np.exp(logarithms).tolist()),
        np.log(first),
        method="COBYQA",
        options=options,
    )
    return np.exp(found.x).tolist()
