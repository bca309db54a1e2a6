"""The trials that every pilot sails. Each draws its start, weather and noise from a seed."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple, Protocol, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from ddkl.arrays import Array
from ddkl_cli.sailing import AnyController, Track, sail
from usv_sim.boat import CALM, Boat, Conditions, Triple
from usv_sim.receiver import NO_ERRORS, SensorErrors
from usv_sim.sensor import EXACT, TYPICAL, Noise, Sensor
from usv_sim.vessel import STEP, Vessel

DEMO_START, GOAL = (20.0, 10.0, math.pi / 3), (0.0, 0.0, math.pi / 2)
CURRENT, WIND, GUST = 0.3, 7.0, 1.5  # m/s
LONGEST_ARRIVAL, PROOF = 90.0, 20.0  # seconds to settle in, and to stay for
SETTLING = 50.0  # seconds before station keeping is scored
WAYPOINTS, WAYPOINT_SECONDS = 3, 40.0
PATH_SPEED, PATH_SIZE = 1.0, 15.0
RUN_IN = 30.0  # seconds before a survey line is scored


class Navigator(AnyController, Protocol):
    def set_goal(self, pose: ArrayLike) -> None: ...

    def set_path(self, points: ArrayLike, speed: float) -> None: ...


@dataclass(frozen=True)
class Day:
    """The weather, the boat's wear and the quality of its odometry."""

    conditions: Conditions = CALM
    noise: Noise = TYPICAL
    rate: float = 50.0
    latency: float = 0.0
    errors: SensorErrors = NO_ERRORS

    def launch(self, vessel: Vessel, start: Triple, seed: int) -> tuple[Boat, Sensor]:
        sensor = Sensor(self.noise, self.rate, self.latency, seed, self.errors)
        return Boat(vessel, self.conditions, start, seed), sensor


class Result(NamedTuple):
    """How well a trial went, and what it took of each thruster on average.

    Attributes:
        distance: From the goal or the path, in m.
        score: VRX's, which counts the heading too; NaN on a path.
        travel: The sum of a command's changes per second.
        power: A share of the most. It goes with the cube of the shaft's speed.
        reversals: Per minute, from ahead to astern or back.
    """

    distance: float
    score: float
    travel: float
    power: float
    reversals: float

    @classmethod
    def of(cls, track: Track, vessel: Vessel, distance: float, score: float = math.nan) -> Self:
        thrusters, seconds = vessel.thrusters, len(track.rows) * STEP
        thrust = np.vectorize(thrusters.newtons, otypes=[float])(track.commands)
        shares = np.abs(thrust) / np.where(thrust < 0, thrusters.astern, thrusters.ahead)
        travel = np.abs(np.diff(track.commands, axis=0)).sum() / 2 / seconds
        running = (side[np.abs(side) > thrusters.dead_band] for side in track.commands.T)
        reversals = sum(np.count_nonzero(np.diff(side > 0)) for side in running) / 2
        return cls(distance, score, travel, np.mean(shares**1.5), reversals * 60 / seconds)

    @classmethod
    def mean(cls, results: Iterable["Result"]) -> Self:
        return cls(*np.mean(list(results), axis=0).tolist())


PERFECT, ORDINARY = Day(noise=EXACT), Day()


def in_current(direction: float) -> Day:
    return Day(Conditions(current=polar(CURRENT, direction)))


def in_wind(direction: float) -> Day:
    return Day(Conditions(wind=polar(WIND, direction), gust=GUST))


def draw_start(seed: int, nearest: float, farthest: float) -> Triple:
    """Any bearing and heading, except that every fifth start lies exactly abeam of the goal."""
    draw = np.random.default_rng(seed).uniform
    if seed % 5 == 4:
        distance = nearest * (farthest / nearest) ** draw(0, 1)
        return distance * (-1) ** seed, 0.0, GOAL[2]
    return *polar(draw(nearest, farthest), draw(0, math.tau)), draw(-math.pi, math.pi)


def arrive(pilot: Navigator, vessel: Vessel, start: Triple, day: Day, seed: int = 0) -> Track:
    """Sail until the boat has stayed at `GOAL` for `PROOF` seconds, or has had its chance."""
    boat, sensor = day.launch(vessel, start, seed)
    pilot.set_goal(GOAL)
    track = sail(pilot, boat, PROOF, sensor)
    while (end := min(track.settling_time(GOAL), LONGEST_ARRIVAL) + PROOF) > boat.state.time + 0.1:
        track += sail(pilot, boat, min(end - boat.state.time, PROOF), sensor)
    return track


def arrival_time(track: Track) -> float:
    """Infinite unless the boat settled within `LONGEST_ARRIVAL`."""
    seconds = track.settling_time(GOAL)
    return seconds if seconds <= LONGEST_ARRIVAL else math.inf


def keep_station(
    pilot: Navigator, vessel: Vessel, day: Day, seed: int, seconds: float = 50.0
) -> Result:
    """From 10 m off, and scored for `seconds` once the boat has had time to settle."""
    boat, sensor = day.launch(vessel, draw_start(seed, 10, 10), seed)
    pilot.set_goal(GOAL)
    sail(pilot, boat, SETTLING, sensor)
    track = sail(pilot, boat, seconds, sensor)
    return Result.of(track, vessel, track.errors(GOAL)[0].mean(), vrx_error(track, GOAL).mean())


def find_way(pilot: Navigator, vessel: Vessel, day: Day, seed: int) -> Result:
    """VRX's wayfinding: the closest approach to poses 10 to 20 m apart, in equal times."""
    boat, sensor = day.launch(vessel, (0.0, 0.0, 0.0), seed)
    draw, position, legs = np.random.default_rng(seed).uniform, np.zeros(2), []
    for _ in range(WAYPOINTS):
        position += polar(draw(10, 20), draw(0, math.tau))
        waypoint = (*position, draw(-math.pi, math.pi))
        pilot.set_goal(waypoint)
        track = sail(pilot, boat, WAYPOINT_SECONDS, sensor)
        least = track.errors(waypoint)[0].min(), vrx_error(track, waypoint).min()
        legs.append(Result.of(track, vessel, *least))
    return Result.mean(legs)


def follow_eight(pilot: Navigator, vessel: Vessel, day: Day, seed: int = 0) -> Result:
    """The RMS distance from a figure of eight, over the time that one lap should take."""
    boat, sensor = day.launch(vessel, (0.0, 0.0, math.pi / 4), seed)
    pilot.set_path(figure_of_eight(200), PATH_SPEED)
    line = figure_of_eight(20_000)
    length = np.linalg.norm(np.diff(line, axis=0), axis=1).sum()
    track = sail(pilot, boat, length / PATH_SPEED, sensor)
    positions = track.poses[:, :2]
    # Staying put on the line must not count as following it.
    if KDTree(positions).query(line[:18_000:100])[0].max() > PATH_SIZE / 5:
        return Result.of(track, vessel, math.inf)
    return Result.of(track, vessel, np.sqrt(np.mean(KDTree(line).query(positions)[0] ** 2)))


def survey(pilot: Navigator, vessel: Vessel, day: Day, seed: int, seconds: float = 100.0) -> Result:
    """The RMS distance from a line to the east, after a run-in. It is infinite for a laggard."""
    boat, sensor = day.launch(vessel, (0.0, 0.0, 0.0), seed)
    pilot.set_path([(0, 0), (2 * PATH_SPEED * (RUN_IN + seconds), 0)], PATH_SPEED)
    sail(pilot, boat, RUN_IN, sensor)
    track = sail(pilot, boat, seconds, sensor)
    x, y, _ = track.poses.T
    kept_up = x[-1] - x[0] > 0.9 * PATH_SPEED * seconds
    return Result.of(track, vessel, np.sqrt(np.mean(y**2)) if kept_up else math.inf)


def figure_of_eight(points: int) -> Array:
    """30 m by 15 m, and 3 m in radius at its tightest."""
    angles = np.linspace(0, math.tau, points)
    return PATH_SIZE * np.column_stack([np.sin(angles), np.sin(2 * angles) / 2])


def vrx_error(track: Track, goal: ArrayLike) -> Array:
    """d + 0.75ᵈ |heading error|, row by row."""
    distance, angle = track.errors(goal)
    return distance + 0.75**distance * angle


def polar(size: float, direction: float) -> tuple[float, float]:
    return size * math.cos(direction), size * math.sin(direction)
