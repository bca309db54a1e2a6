"""A run as frames, first of learning and then of sailing, for the page and the animation alike."""

import bisect
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ddkl.output_folder import OutputFolder
from ddkl.palette import HULL, colour_of
from ddkl_cli.report.summary import Pose, Summary, Voyage, read_tracks
from ddkl_cli.sailing import Track

PERIOD = 0.1  # s of sailing between frames
LEARNING_FRAMES = 50
LAST_SECONDS = 2.0  # that are shown after the last boat has settled
MARGIN = 7.0  # m of water around all that moves, which leaves room for labels
SHAPE = 1.5  # the water's width over its height, at least


class Figure(NamedTuple):
    """One boat in one frame, with its commands and the line under its name."""

    x: float
    y: float
    yaw: float
    left: float
    right: float
    words: str


class Frame(NamedTuple):
    learning: bool
    caption: str
    figures: list[Figure]


class Boat(NamedTuple):
    name: str
    colour: str
    goal: Pose


@dataclass(frozen=True)
class Replay:
    """Lengths are in metres.

    Attributes:
        links: The graph's edges, as indices of `boats`.
        hull: The corners of a boat at the origin that heads east.
        water: West, south, east and north edge.
        flows: The wind and the current, where there are any: words, and a direction in radians.
    """

    boats: list[Boat]
    links: list[tuple[int, int]]
    length: float
    beam: float
    water: tuple[float, float, float, float]
    flows: list[tuple[str, float]]
    frames: list[Frame]
    period: float = PERIOD

    @property
    def hull(self) -> list[tuple[float, float]]:
        return [(round(x * self.length, 3), round(y * self.beam, 3)) for x, y in HULL]


def replay_of(folder: OutputFolder, summary: Summary) -> Replay | None:
    """None unless boats sailed in this run, and their tracks are there."""
    if not (voyage := summary.voyage) or not (tracks := read_tracks(folder, voyage.boats)):
        return None
    names, order = list(voyage.boats), list(summary.agents)
    boats = [Boat(name, colour_of(order.index(name)), voyage.boats[name].goal) for name in names]
    links = [(names.index(a), names.index(b)) for a, b in summary.graph if {a, b} <= set(names)]
    flows = [
        (f"{name} {math.hypot(east, north):.2g} m/s", math.atan2(north, east))
        for name, (east, north) in (("wind", voyage.wind), ("current", voyage.current))
        if east or north
    ]
    frames = [*_learning(summary, voyage), *_sailing(voyage, tracks)]
    places = [each[:2] for frame in frames for each in frame.figures] + [b.goal[:2] for b in boats]
    low, high = np.min(places, axis=0) - MARGIN, np.max(places, axis=0) + MARGIN
    widening = max(SHAPE * (high[1] - low[1]) - (high[0] - low[0]), 0.0) / 2
    water = float(low[0] - widening), float(low[1]), float(high[0] + widening), float(high[1])
    return Replay(boats, links, *voyage.hull, water, flows, frames)


def _learning(summary: Summary, voyage: Voyage) -> Iterator[Frame]:
    last = max(agent.rounds for agent in summary.agents.values())
    for number in np.linspace(1, last, min(LEARNING_FRAMES, last)).round().astype(int):
        figures = []
        for name, boat in voyage.boats.items():
            history = summary.agents[name].history
            known = history.disagreement[: bisect.bisect(history.round, number)]
            words = f"disagreement {known[-1]:.1g}" if known and known[-1] is not None else ""
            figures.append(Figure(*boat.start, 0.0, 0.0, words))
        caption = f"1. Learning: the agents trade model parameters over their links. Round {number}"
        yield Frame(True, caption, figures)


def _sailing(voyage: Voyage, tracks: Mapping[str, Track]) -> Iterator[Frame]:
    goals = {name: boat.goal for name, boat in voyage.boats.items()}
    errors = {name: track.errors(goals[name]) for name, track in tracks.items()}
    settled = {name: track.settling_time(goals[name]) for name, track in tracks.items()}
    times = next(iter(tracks.values())).times
    times = times - times[0]
    moments = np.arange(0, min(times[-1], max(settled.values()) + LAST_SECONDS), PERIOD)
    for row in np.searchsorted(times, moments - 1e-6):
        figures = []
        for name, track in tracks.items():
            distance, angle = (each[row] for each in errors[name])
            words = f"{distance:.1f} m, {math.degrees(angle):.0f}° off"
            x, y, yaw, left, right = np.r_[track.poses[row], track.commands[row]].round(2).tolist()
            there = times[row] >= settled[name]
            figures.append(Figure(x, y, yaw, left, right, "at its goal" if there else words))
        caption = f"2. Tracking: each boat steers by its own copy of the model. {times[row]:.1f} s"
        yield Frame(False, caption, figures)
