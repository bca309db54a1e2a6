"""The short runs that training predicts: cut from an agent's episodes, or simulated near them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ddkl.arrays import Array
from ddkl.episode import Episode
from ddkl.model import Model

Rows = NDArray[np.intp]

HORIZON = 30  # steps
# Deviations by which a simulated run starts off the data, on average. The sizes are exponential:
# most runs look like the data, and a few reach the rare states that new data will hold too.
SCATTER = 0.3
LEAD_IN = 10  # steps before a simulated window, after which its state suits its inputs
MARGIN = 0.15  # of the data's range, on each side: a run that goes further is not believed
JUDGED = 256  # windows, at most, on which relifting has to prove itself


class Windows(NamedTuple):
    """W windows of H steps. One that meets the end of its episode stays at the last sample.

    Attributes:
        states: (H + 1, W, n).
        inputs: (H, W, m).
        real: (H, W, 1) 1 for a step within the episode, and 0 past its end.
    """

    states: Array
    inputs: Array
    real: Array

    @property
    def number(self) -> int:
        return self.real.shape[1]

    def take(self, which: Rows) -> "Windows":
        return Windows(*(part[:, which] for part in self))

    def join(self, other: "Windows") -> "Windows":
        return Windows(*(np.hstack(parts) for parts in zip(self, other, strict=True)))


class Data:
    """An agent's episodes end to end.

    Attributes:
        starts: The rows that have a next one in their episode.
    """

    def __init__(self, episodes: Sequence[Episode]) -> None:
        self.states = np.concatenate([episode.velocities for episode in episodes])
        self.inputs = np.concatenate([episode.commands for episode in episodes])
        self._steps_done = np.concatenate([np.arange(len(e)) for e in episodes])
        self._steps_left = np.concatenate([np.arange(len(e))[::-1] for e in episodes])
        self._horizon = min(HORIZON, self._steps_left.max())
        self.starts = np.flatnonzero(self._steps_left)

    def inputs_up_to(self, rows: Rows, steps: int) -> Array:
        """(steps + 1, rows, m), oldest first. An episode's first input was held before it."""
        ago = np.arange(steps + 1)[::-1, None]
        return self.inputs[rows - np.minimum(ago, self._steps_done[rows])]

    def draw(self, count: int, random: np.random.Generator) -> Windows:
        return self._cut(self._spread(count, random))

    def simulate(self, model: Model, count: int, random: np.random.Generator) -> Windows:
        """Up to `count` windows in which the relifted `model` meets logged inputs in new states.

        Relifting is usually far more accurate than the linear model, so it can teach what the data
        leaves open. Without this, A and B fit the chance pairings of states and inputs in the logs.
        There are none where relifting does no better on the logs.
        """
        starts = self._spread(count, random)
        logged, lead_in = self._cut(starts), self.inputs_up_to(starts, LEAD_IN)[:-1]
        if not _relifting_helps(model, logged.take(np.arange(0, count, 1 + count // JUDGED))):
            return logged.take(starts[:0])
        first = random.permutation(logged.states[0])
        states = [random.normal(first, model.scale * random.exponential(SCATTER, (count, 1)))]
        # One step more than is kept, because the last state has to be within the lift's domain too.
        inputs = np.concatenate([lead_in, logged.inputs, logged.inputs[-1:]])
        with np.errstate(all="ignore"):
            for thrust in model.curves.thrust(inputs):
                states.append(model.step(states[-1], thrust))
        (low, high), runs = model.velocity_range, np.array(states)
        margin = MARGIN * (high - low)
        believed = ((runs > low - margin) & (runs < high + margin)).all(axis=(0, 2))
        return logged._replace(states=runs[LEAD_IN:-1]).take(np.flatnonzero(believed))

    def _spread(self, count: int, random: np.random.Generator) -> Rows:
        """One start from each of `count` equal parts of the data."""
        places = (np.arange(count) + random.random(count)) / count
        return self.starts[(places * len(self.starts)).astype(int)]

    def _cut(self, starts: Rows) -> Windows:
        ahead, left = np.arange(self._horizon + 1)[:, None], self._steps_left[starts]
        rows = starts + np.minimum(ahead, left)
        real = (ahead[1:] <= left)[..., None].astype(np.float64)
        return Windows(self.states[rows], self.inputs[rows[:-1]], real)


def _relifting_helps(model: Model, windows: Windows) -> bool:
    states, inputs, real = (part.swapaxes(0, 1) for part in windows)
    with np.errstate(all="ignore"):
        relifted, linear = (
            np.sum(real * ((predict(states[:, :1], inputs) - states[:, 1:]) / model.scale) ** 2)
            for predict in (model.predict_many, model.predict_linearly)
        )
    return bool(relifted < linear)
