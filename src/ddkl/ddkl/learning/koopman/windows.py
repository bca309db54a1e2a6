"""An agent's standardised episodes, and the windows of them that a loss is summed over."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from ddkl.arrays import Array
from ddkl.episode import Episode

HELD_OUT = 1 / 8  # at the end of each agent's data
SAMPLES_PER_OBSERVATION = 10  # errors are correlated, so a log holds far fewer than its samples
OBSERVATIONS_PER_HORIZON = 8  # at most: a long free run's errors are correlated for longer

Rows = NDArray[np.intp]


class Windows(NamedTuple):
    """W windows of S steps.

    Attributes:
        given: (W, any) what is known of the first state.
        measured, inputs: (S + 1, W, columns).
        weights: (S, W) the observations that each step is worth; 0 past an episode's end.
        past: The samples that correct the state, before it runs free.
    """

    given: Tensor
    measured: Tensor
    inputs: Tensor
    weights: Array
    past: int

    @classmethod
    def joined(cls, parts: Sequence["Windows"]) -> "Windows":
        given, measured, inputs, weights, pasts = zip(*parts, strict=True)
        signals = torch.cat(given), torch.cat(measured, dim=1), torch.cat(inputs, dim=1)
        return cls(*signals, np.hstack(weights), pasts[0])

    def taken(self, which: Rows | slice) -> "Windows":
        given, measured, inputs, weights, past = self
        return Windows(given[which], measured[:, which], inputs[:, which], weights[:, which], past)

    def drawn(self, count: int, random: np.random.Generator) -> "Windows":
        return self.taken(random.permutation(len(self.given))[:count])

    def without(self, samples: int) -> "Windows":
        """With so many fewer of the past samples."""
        measured, inputs = self.measured[samples:], self.inputs[samples:]
        return Windows(measured[0], measured, inputs, self.weights[samples:], self.past - samples)


class Records:
    """The episodes end to end. The inputs gain a last column of ones.

    Attributes:
        training, held_out, whole: Ranges of rows.
    """

    def __init__(self, episodes: Sequence[Episode], n: int, mean: Array, deviation: Array) -> None:
        rows = (rows_of(episodes, len(mean)) - mean) / deviation
        self.measured, self.inputs = rows[:, :n], np.c_[rows[:, n:], np.ones(len(rows))]
        lengths = np.array([len(episode) for episode in episodes], np.intp)
        self._ends = lengths.cumsum().repeat(lengths)  # of each row's episode
        self._is_first = np.diff(self._ends, prepend=0) > 0
        cut = len(rows) - int(HELD_OUT * len(rows))
        self.training, self.held_out = range(cut), range(cut, len(rows))
        self.whole = range(len(rows))

    def starts(self, part: range, steps: int) -> Rows:
        """The rows from which so many steps stay within their episode and within `part`."""
        rows = np.arange(part.start, part.stop)
        return rows[rows + steps < self._ends[rows].clip(max=part.stop)]

    def windows(
        self, part: range, past: int, horizon: int, samples: float, shift: float = 0.0
    ) -> Windows:
        """About so many `samples`, spread evenly. Only steps that end in `part` count.

        A window may begin before `part`, and may outlast its episode. `shift`, from 0 to 1, moves
        each towards the next.
        """
        steps = past - 1 + horizon
        rows = np.arange(max(part.start - steps + 1, 0), part.stop - 1)
        ends = self._ends[rows].clip(max=part.stop)
        # As an episode's first row starts no earlier window, it starts several.
        least = past + horizon // 4
        shares = np.where(self._is_first[rows], least * (rows + past < ends), rows + least < ends)
        starts = rows.repeat(shares * (ends > part.start))
        count = min(math.ceil(samples / steps), len(starts))
        starts = starts[((np.arange(count) + shift) * len(starts) / max(count, 1)).astype(int)]
        last = self._ends[starts].clip(max=part.stop) - 1
        rows = np.minimum(starts + np.arange(steps + 1)[:, None], last)
        counted = (np.diff(rows, axis=0) > 0) & (rows[1:] >= part.start)
        per_observation = max(SAMPLES_PER_OBSERVATION, horizon / OBSERVATIONS_PER_HORIZON)
        worth = min(len(part) / max(counted.sum(), 1), 1) / per_observation
        measured, inputs = (torch.from_numpy(each[rows]) for each in (self.measured, self.inputs))
        return Windows(measured[0], measured, inputs, worth * counted, past)


def rows_of(episodes: Sequence[Episode], columns: int) -> Array:
    """The states beside the inputs."""
    each = (np.c_[episode.velocities, episode.commands] for episode in episodes)
    return np.concatenate([np.empty((0, columns)), *each])
