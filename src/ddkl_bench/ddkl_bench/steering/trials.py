"""The trials that every pilot sails. Each draws its start, weather and noise from a seed."""

import math
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import KDTree

from ddkl.arrays import Array
from ddkl_cli.sailing import Pilot, Track, sail
from usv_sim.boat import CALM, Boat, Conditions, Triple
from usv_sim.sensor import EXACT, TYPICAL, Noise, Sensor
from usv_sim.vessel import STEP, Vessel

DEMO_START, GOAL = (20.0, 10.0, math.pi / 3), (0.0, 0.0, math.pi / 2)
CURRENT, WIND, GUST = 0.3, 7.0, 1.5  # m/s
LONGEST_ARRIVAL, PROOF = 90.0, 20.0  # seconds to settle in, and to stay for
STATION_SECONDS, STATION_FROM = 100.0, 50.0
WAYPOINTS, WAYPOINT_SECONDS = 3, 40.0
PATH_SPEED, PATH_SIZE = 1.0, 15.0


class Navigator(Pilot, Protocol):
    def set_goal(self, pose: ArrayLike) -> None: ...

    def set_path(self, points: ArrayLike, speed: float) -> None: ...


@dataclass(frozen=True)
class Day:
    """The weather, the boat's wear and the quality of its odometry."""

    conditions: Conditions = CALM
    noise: Noise = TYPICAL
    rate: float = 50.0
    latency: float = 0.0

    def launch(self, vessel: Vessel, start: Triple, seed: int) -> tuple[Boat, Sensor]:
        sensor = Sensor(self.noise, self.rate, self.latency, seed)
        return Boat(vessel, self.conditions, start, seed), sensor


class StationKeeping(NamedTuple):
    """Means of the distance in metres, of VRX's score, and of a command's travel per second."""

    distance: float
    score: float
    travel: float


PERFECT, ORDINARY = Day(noise=EXACT), Day()


def in_current(direction: float) -> Day:
    return Day(Conditions(current=_polar(CURRENT, direction)))


def in_wind(direction: float) -> Day:
    return Day(Conditions(wind=_polar(WIND, direction), gust=GUST))


def draw_start(seed: int, nearest: float, farthest: float) -> Triple:
    """Any bearing and heading, except that every fifth start lies exactly abeam of the goal."""
    draw = np.random.default_rng(seed).uniform
    if seed % 5 == 4:
        distance = nearest * (farthest / nearest) ** draw(0, 1)
        return distance * (-1) ** seed, 0.0, GOAL[2]
    return *_polar(draw(nearest, farthest), draw(0, math.tau)), draw(-math.pi, math.pi)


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


def keep_station(pilot: Navigator, vessel: Vessel, day: Day, seed: int) -> StationKeeping:
    """From 10 m off, and scored from 50 s on."""
    boat, sensor = day.launch(vessel, draw_start(seed, 10, 10), seed)
    pilot.set_goal(GOAL)
    sail(pilot, boat, STATION_FROM, sensor)
    track = sail(pilot, boat, STATION_SECONDS - STATION_FROM, sensor)
    travel = np.abs(np.diff(track.commands, axis=0)) / STEP
    return StationKeeping(
        track.errors(GOAL)[0].mean(), vrx_error(track, GOAL).mean(), travel.mean()
    )


def find_way(pilot: Navigator, vessel: Vessel, day: Day, seed: int) -> float:
    """VRX's wayfinding score for poses 10 to 20 m apart, with the same time allowed for each."""
    boat, sensor = day.launch(vessel, (0.0, 0.0, 0.0), seed)
    draw, position, least = np.random.default_rng(seed).uniform, np.zeros(2), []
    for _ in range(WAYPOINTS):
        position += _polar(draw(10, 20), draw(0, math.tau))
        waypoint = (*position, draw(-math.pi, math.pi))
        pilot.set_goal(waypoint)
        least.append(vrx_error(sail(pilot, boat, WAYPOINT_SECONDS, sensor), waypoint).min())
    return float(np.mean(least))


def follow_eight(pilot: Navigator, vessel: Vessel, day: Day, seed: int = 0) -> float:
    """The RMS distance from a figure of eight, over the time that one lap should take."""
    boat, sensor = day.launch(vessel, (0.0, 0.0, math.pi / 4), seed)
    pilot.set_path(figure_of_eight(200), PATH_SPEED)
    line = figure_of_eight(20_000)
    length = np.linalg.norm(np.diff(line, axis=0), axis=1).sum()
    positions = sail(pilot, boat, length / PATH_SPEED, sensor).poses[:, :2]
    # Staying put on the line must not count as following it.
    if KDTree(positions).query(line[:18_000:100])[0].max() > PATH_SIZE / 5:
        return math.inf
    return float(np.sqrt(np.mean(KDTree(line).query(positions)[0] ** 2)))


def figure_of_eight(points: int) -> Array:
    """30 m by 15 m, and 3 m in radius at its tightest."""
    angles = np.linspace(0, math.tau, points)
    return PATH_SIZE * np.column_stack([np.sin(angles), np.sin(2 * angles) / 2])


def vrx_error(track: Track, goal: ArrayLike) -> Array:
    """d + 0.75ᵈ |heading error|, row by row."""
    distance, angle = track.errors(goal)
    return distance + 0.75**distance * angle


def _polar(size: float, direction: float) -> tuple[float, float]:
    return size * math.cos(direction), size * math.sin(direction)
