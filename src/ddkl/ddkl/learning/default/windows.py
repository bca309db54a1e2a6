"""Cutting episodes into the short windows that the loss is summed over."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from ddkl.arrays import Array
from ddkl.episode import Episode

WARM_UP = 4  # steps in which measurements still correct the prediction
HORIZON_SECONDS = 2.0
MOST_HORIZON_STEPS = 20
HISTORY_SECONDS = 0.6  # of commands before a window, for the thrusters' delay and lag
SPACING_SECONDS = 0.2
MOST_WINDOWS = 10_000  # per agent, so that a round's work is bounded however long the logs are

IDLE_COMMAND = 0.02
IDLE_THINNING = 10  # drifting says little about the boat, so only one such window in ten is kept
BLOCK_SECONDS = 8.0
HELD_OUT_BLOCK = 8  # the last block of every eight is kept aside


def window_steps(dt: float) -> int:
    return WARM_UP + min(MOST_HORIZON_STEPS, max(1, round(HORIZON_SECONDS / dt)))


def history_steps(dt: float) -> int:
    return math.ceil(HISTORY_SECONDS / dt - 1e-9)


@dataclass(frozen=True, eq=False)
class Windows:
    """W windows of S steps. The window comes last, so that each step's values lie together.

    Attributes:
        velocities: (S + 1, 3, W).
        commands: (history + S, 2, W).
        weights: (S, W) the seconds of log that a window stands for, and 0 past an episode's end.
    """

    velocities: Array
    commands: Array
    weights: Array

    def __len__(self) -> int:
        return self.weights.shape[1]


def cut_windows(episodes: Sequence[Episode], dt: float) -> Windows:
    steps, history = window_steps(dt), history_steps(dt)
    spacing = max(1, round(SPACING_SECONDS / dt))
    starts = [_starts(episode, spacing, history, steps) for episode in episodes]
    thinning = max(1, math.ceil(sum(map(len, starts)) / MOST_WINDOWS))
    velocities = [np.empty((0, steps + 1, 3))]
    commands = [np.empty((0, history + steps, 2))]
    weights: list[Array] = [np.empty((0, steps))]
    for episode, first in zip(episodes, starts, strict=True):
        rows = first[::thinning, None] + np.arange(-history, steps + 1)
        velocities.append(episode.velocities.take(rows[:, history:], axis=0, mode="clip"))
        commands.append(episode.commands.take(rows[:, :-1], axis=0, mode="clip"))
        weights.append(np.where(rows[:, history + 1 :] < len(episode), spacing * thinning * dt, 0))
    return Windows(
        *(np.moveaxis(np.concatenate(x), 0, -1).copy() for x in (velocities, commands, weights))
    )


def _starts(episode: Episode, spacing: int, history: int, steps: int) -> NDArray[np.int64]:
    starts = np.arange(0, len(episode) - 1, spacing)
    driven = np.r_[0, np.cumsum(np.abs(episode.commands).max(axis=1) > IDLE_COMMAND)]
    idle = driven.take(starts + steps, mode="clip") == driven.take(starts - history, mode="clip")
    return starts[~idle | (np.arange(len(starts)) % IDLE_THINNING == 0)]


def hold_out(episodes: Sequence[Episode], dt: float) -> tuple[list[Episode], list[Episode]]:
    """Split into what to learn from and what to keep aside, in blocks that share no step.

    Blocks are counted in driven time, so that what is kept aside is not all idling.
    """
    driven = [np.abs(episode.commands[:-1]).max(axis=1) > IDLE_COMMAND for episode in episodes]
    block = min(round(BLOCK_SECONDS / dt), sum(int(d.sum()) for d in driven) // HELD_OUT_BLOCK)
    if block < 2 * WARM_UP:
        return list(episodes), []
    training: list[Episode] = []
    held_out: list[Episode] = []
    before = 0
    for episode, steps in zip(episodes, driven, strict=True):
        aside = (before + np.cumsum(steps)) // block % HELD_OUT_BLOCK == HELD_OUT_BLOCK - 1
        before += int(steps.sum())
        edges = [0, *(np.flatnonzero(np.diff(aside)) + 1), len(aside)]
        for first, last in pairwise(edges):
            (held_out if aside[first] else training).append(episode[first : last + 1])
    return training, held_out
