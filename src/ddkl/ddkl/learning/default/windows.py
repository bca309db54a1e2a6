"""Cutting episodes into the short windows that the loss is summed over."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from ddkl.arrays import Array
from ddkl.episode import Episode
from ddkl.marine.thrusters import MEMORY_SECONDS
from ddkl.marine.weather import Disturbances

WARM_UP = 4  # steps in which measurements still correct the prediction
HORIZON_SECONDS = 2.0
MOST_HORIZON_STEPS = 20
# Of commands before a window, for the thrusters' memory. With less, a slow motor is learned as a
# quicker one. A short step gets fewer seconds, to bound the work, but always the least.
HISTORY_SECONDS, MOST_HISTORY_STEPS, LEAST_HISTORY_SECONDS = MEMORY_SECONDS, 60, 1.2
SPACING_SECONDS = 0.2
MOST_WINDOWS = 10_000  # per agent, so that a round's work is bounded however long the logs are

IDLE_COMMAND = 0.02
IDLE_THINNING = 10  # drifting says little about the boat, so only one such window in ten is kept
BLOCK_SECONDS = 8.0
HELD_OUT_BLOCK = 8  # the last block of every eight is kept aside


def window_steps(dt: float) -> int:
    return WARM_UP + min(MOST_HORIZON_STEPS, max(1, round(HORIZON_SECONDS / dt)))


def history_steps(dt: float) -> int:
    seconds = max(min(HISTORY_SECONDS, MOST_HISTORY_STEPS * dt), LEAST_HISTORY_SECONDS)
    return math.ceil(seconds / dt - 1e-9)


@dataclass(frozen=True, eq=False)
class Windows:
    """W windows of S steps. The window comes last, so that each step's values lie together.

    Attributes:
        velocities: (S + 1, 3, W) through still water, as far as the weather is known.
        given: (WARM_UP + 1, 3, W) the first of those, without their likely noise. A start from
            noise, which dies away, would be learned as drag.
        commands: (history + S, 2, W).
        wind: (S, 3, W) the accelerations by the wind.
        weights: (S, W) the seconds of log that a window stands for, and 0 past an episode's end.
    """

    velocities: Array
    given: Array
    commands: Array
    wind: Array
    weights: Array

    def __getitem__(self, which: slice) -> "Windows":
        return Windows(*(values[..., which] for values in vars(self).values()))

    def __len__(self) -> int:
        return self.weights.shape[1]


class TrainingSet:
    """An agent's episodes end to end, and unbroken spans of their rows.

    Attributes:
        whole: A span for each episode.
        training, held_out: The same, in blocks to learn from and to keep aside that share no step.
    """

    def __init__(self, episodes: Sequence[Episode], dt: float) -> None:
        self.episodes, self._dt = episodes, dt
        self._log = Episode(
            np.concatenate([episode.velocities for episode in episodes]),
            np.concatenate([episode.commands for episode in episodes]),
        )
        self._driven = np.abs(self._log.commands).max(axis=1) > IDLE_COMMAND
        self.driven_seconds = dt * float(self._driven.sum())
        self.whole = [slice(*ends) for ends in pairwise(np.cumsum([0, *map(len, episodes)]))]
        self.training, self.held_out = self._hold_out()

    def without(self, disturbances: Disturbances) -> list[Episode]:
        log = disturbances.removed_from(self._log)
        return [log[span] for span in self.whole]

    def windows(self, spans: Sequence[slice], disturbances: Disturbances) -> Windows:
        dt, log = self._dt, disturbances.removed_from(self._log)
        history, spacing = history_steps(dt), max(1, round(SPACING_SECONDS / dt))
        starts = [self._starts(span, spacing) for span in spans]
        thinning = max(1, math.ceil(sum(map(len, starts)) / MOST_WINDOWS))
        offsets = np.arange(-history, window_steps(dt) + 1)[:, None]
        each = (
            (first[::thinning] + offsets).clip(span.start, span.stop - 1)
            for span, first in zip(spans, starts, strict=True)
        )
        commanded = np.hstack([offsets[:, :0], *each])
        rows, first = commanded[history:], commanded[history:][: WARM_UP + 1]
        parts = (
            log.velocities[rows],
            log.velocities[first] - disturbances.likely_noise[first],
            log.commands[commanded[:-1]],
            disturbances.wind[rows[:-1]],
        )
        velocities, given, commands, wind = (part.swapaxes(1, 2).copy() for part in parts)
        weights = spacing * thinning * dt * np.diff(rows, axis=0)
        return Windows(velocities, given, commands, wind, weights)

    def _starts(self, span: slice, spacing: int) -> NDArray[np.int64]:
        so_far = np.r_[0, np.cumsum(self._driven[span])]
        starts = np.arange(0, span.stop - span.start - 1, spacing)
        ends = [starts - history_steps(self._dt), starts + window_steps(self._dt)]
        driven = np.less(*so_far.take(ends, mode="clip"))
        return span.start + starts[driven | (np.arange(len(starts)) % IDLE_THINNING == 0)]

    def _hold_out(self) -> tuple[list[slice], list[slice]]:
        """Blocks are counted in driven time, so that what is kept aside is not all idling."""
        driven = [self._driven[span][:-1] for span in self.whole]
        block = min(round(BLOCK_SECONDS / self._dt), sum(map(np.sum, driven)) // HELD_OUT_BLOCK)
        if block < 2 * WARM_UP:
            return self.whole, []
        training: list[slice] = []
        held_out: list[slice] = []
        before = 0
        for span, steps in zip(self.whole, driven, strict=True):
            aside = (before + np.cumsum(steps)) // block % HELD_OUT_BLOCK == HELD_OUT_BLOCK - 1
            before += int(steps.sum())
            edges = [0, *(np.flatnonzero(np.diff(aside)) + 1), len(aside)]
            for first, last in pairwise(edges):
                rows = slice(span.start + first, span.start + last + 1)
                (held_out if aside[first] else training).append(rows)
        return training, held_out
