"""The trials in waves, with plain GNSS and thrusters that pause before they reverse."""

import functools
import math
from collections.abc import Callable

import numpy as np

from ddkl.model import Model
from ddkl_bench.steering import trials
from ddkl_bench.steering.boats import learned_model
from ddkl_bench.steering.loiter import Gains, Loiter
from ddkl_bench.steering.trials import Day, Navigator, Result, polar
from ddkl_bench.steering.water import search
from usv_sim.boat import Conditions
from usv_sim.receiver import PLAIN_GNSS
from usv_sim.sensor import PLAIN_NOISE
from usv_sim.vessel import Vessel

NewPilot = Callable[[float], Navigator]  # given the waves' period, which only the peer may use

# The waves' height in m and period in s, and the speeds of wind and current in m/s.
SEAS = {
    "ripples": (0.08, 1.6, 2.5, 0.05),
    "a chop": (0.25, 2.5, 5.0, 0.15),
    "a swell and a tide": (0.6, 5.5, 3.0, 0.35),
}
REVERSAL_PAUSE = 0.2  # seconds
STATION_SECONDS = 150.0
MOST_TRAVEL, MOST_REVERSALS = 0.3, 10.0  # per second and per minute, for either pilot


def at_sea(name: str, direction: float) -> Day:
    """The waves run with the wind, and the current across both. Odometry comes at 10 Hz."""
    height, period, wind, current = SEAS[name]
    conditions = Conditions(
        current=polar(current, direction + math.pi / 3),
        wind=polar(wind, direction),
        gust=wind / 5,
        wave_height=height,
        wave_period=period,
        wave_direction=direction,
        reversal_pause=REVERSAL_PAUSE,
    )
    return Day(conditions, PLAIN_NOISE, rate=10, latency=0.06, errors=PLAIN_GNSS)


def learn_at_sea(vessel: Vessel) -> Model:
    """From five minutes among ripples, as an owner would log them on a quiet day."""
    day = at_sea("ripples", 0.0)
    return learned_model(vessel, day.noise, 0, 1 / day.rate, 15_000, day.conditions, day.errors)


def in_waves(new_pilot: NewPilot, vessel: Vessel, seeds: range) -> dict[str, Result]:
    """Station keeping in each of `SEAS`, and a survey line. Each seed has a side of its own."""

    def mean(trial: Callable[[Navigator, Vessel, Day, int], Result], name: str) -> Result:
        days = {seed: at_sea(name, 0.8 + seed * math.tau / len(seeds)) for seed in seeds}
        return Result.mean(
            trial(new_pilot(day.conditions.wave_period), vessel, day, seed)
            for seed, day in days.items()
        )

    station = functools.partial(trials.keep_station, seconds=STATION_SECONDS)
    results = {f"Station in {name}": mean(station, name) for name in SEAS}
    return results | {"Survey line in a chop": mean(trials.survey, "a chop")}


def tune_loiter(vessel: Vessel, first: Gains, attempts: int) -> Gains:
    """Search for the least error times root of power, on a seed that is never reported."""

    def badness(gains: list[float]) -> float:
        new_pilot = functools.partial(Loiter, vessel, Gains(*gains))
        results = in_waves(new_pilot, vessel, range(1000, 1001)).values()
        distance, _, travel, power, reversals = np.transpose(list(results))
        excess = np.maximum([travel / MOST_TRAVEL, reversals / MOST_REVERSALS], 1).prod(axis=0)
        return float(np.log(np.minimum(distance, 100) * np.sqrt(power) * excess**3).sum())

    return Gains(*search(badness, first, attempts, stride=0.7))
