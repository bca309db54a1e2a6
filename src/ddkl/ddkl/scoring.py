"""How well something predicts a system's states, and the two trivial predictors it has to beat."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ddkl.arrays import Array
from ddkl.episode import IDLE, Episode
from ddkl.model import Model

HORIZON = 2.0  # seconds predicted from each start
PAST = 5  # measured samples given to each prediction
STRIDE = 10  # samples from one start to the next
BATCH = 4096  # windows predicted at once, so that memory does not grow with the logs


class Predictor(Protocol):
    """A `Model`, or anything else that predicts as one does."""

    def predict_many(self, velocities: Array, commands: Array) -> Array:
        """(N, P, n) states and (N, P - 1 + H, m) inputs to the next (N, H, n) states."""


@dataclass(frozen=True)
class Linear:
    """A model that lifts its state only once."""

    model: Model

    def predict_many(self, velocities: Array, commands: Array) -> Array:
        return self.model.predict_linearly(velocities, commands)


class Hold:
    """The velocity stays as it is."""

    def predict_many(self, velocities: Array, commands: Array) -> Array:
        return velocities[:, -1:].repeat(commands.shape[1] - velocities.shape[1] + 1, axis=1)


@dataclass(frozen=True, eq=False)
class Affine:
    """A straight line: v⁺ = v + [v, u, 1] · weights, with `weights` (n + m + 1, n)."""

    weights: Array

    @classmethod
    def fit(cls, episodes: Sequence[Episode]) -> "Affine":
        """Least squares on single steps. In what the data leaves open, the velocity is held."""
        inputs = [np.c_[e.velocities, e.commands, np.ones(len(e))][:-1] for e in episodes]
        changes = [np.diff(e.velocities, axis=0) for e in episodes]
        return cls(np.linalg.lstsq(np.concatenate(inputs), np.concatenate(changes))[0])

    def predict_many(self, velocities: Array, commands: Array) -> Array:
        _, past, n = velocities.shape
        pushes = commands[:, past - 1 :] @ self.weights[n:-1] + self.weights[-1]
        velocity, predicted = velocities[:, -1], np.empty_like(pushes)
        for k in range(pushes.shape[1]):
            velocity = predicted[:, k] = velocity + velocity @ self.weights[:n] + pushes[:, k]
        return predicted


@dataclass(frozen=True, eq=False)
class Windows:
    """Stretches of logs to be predicted. None spans two episodes.

    Attributes:
        log: All episodes end to end.
        starts: (N,) the row of each window's last given sample.
        past: The number of samples given, P.
        steps: The number of samples to predict, H.
    """

    log: Episode
    starts: np.typing.NDArray[np.intp]
    past: int
    steps: int

    @classmethod
    def cut(
        cls, episodes: Sequence[Episode], steps: int, past: int = 1, stride: int = 1
    ) -> "Windows":
        """A window from every `stride`th sample of an episode that has room around it."""
        offsets = np.cumsum([0, *map(len, episodes)])
        starts = [
            offset + np.arange(past - 1, len(episode) - steps, stride)
            for offset, episode in zip(offsets, episodes, strict=False)
        ]
        log = Episode(
            np.concatenate([episode.velocities for episode in episodes]),
            np.concatenate([episode.commands for episode in episodes]),
        )
        return cls(log, np.concatenate(starts), past, steps)

    def __len__(self) -> int:
        return len(self.starts)

    def driven(self) -> "Windows":
        """Those in whose predicted steps a thruster is at work."""
        so_far = np.r_[0, (np.abs(self.log.commands) > IDLE).any(axis=1).cumsum()]
        kept = so_far[self.starts + self.steps] > so_far[self.starts]
        return Windows(self.log, self.starts[kept], self.past, self.steps)

    def given(self, which: slice = slice(None)) -> tuple[Array, Array]:
        """The velocities and commands that `predict_many` takes."""
        rows = self.starts[which, None] + np.arange(1 - self.past, self.steps)
        return self.log.velocities[rows[:, : self.past]], self.log.commands[rows]

    def predicted(self, predictor: Predictor, which: slice = slice(None)) -> Array:
        """(N, H, n) what `predictor` expects. One that runs away gives infinity or NaN."""
        with np.errstate(over="ignore", invalid="ignore"):
            return predictor.predict_many(*self.given(which))

    def measured(self, which: slice = slice(None)) -> Array:
        """(N, H, n) what happened."""
        return self.log.velocities[self.starts[which, None] + np.arange(1, self.steps + 1)]

    def errors(self, predictor: Predictor) -> Array:
        """(H, n) the RMS error by step ahead and by velocity. Needs at least one window."""
        squares = np.zeros((self.steps, self.log.velocities.shape[1]))
        for first in range(0, len(self), BATCH):
            batch = slice(first, first + BATCH)
            with np.errstate(over="ignore"):
                squares += ((self.predicted(predictor, batch) - self.measured(batch)) ** 2).sum(0)
        return np.sqrt(np.where(np.isnan(squares), np.inf, squares) / len(self))


def one_step_error(predictor: Predictor, episodes: Sequence[Episode], past: int = 1) -> float:
    """The paper's V: the mean of ‖v̂ − v‖² one step ahead, in SI units."""
    return float((Windows.cut(episodes, 1, past).errors(predictor) ** 2).sum())


def field_windows(episodes: Sequence[Episode], dt: float) -> Windows:
    """Two seconds from every tenth sample, given the last five, where the boat is driven."""
    return Windows.cut(episodes, max(1, round(HORIZON / dt)), PAST, STRIDE).driven()


def relative_errors(errors: Array, holding: Array) -> Array:
    """(n,) each velocity's RMS error over all the (H, n) steps, divided by that of `Hold`.

    A velocity that never changes cannot be compared, and gives NaN.
    """
    with np.errstate(over="ignore"):
        own, held = np.linalg.norm(errors, axis=0), np.linalg.norm(holding, axis=0)
    return np.divide(own, held, out=np.full_like(own, np.nan), where=held > 0)


def field_scores(predictor: Predictor, episodes: Sequence[Episode], dt: float) -> Array:
    """(n,) `relative_errors` on `field_windows`: 0 is perfect, 1 no better than holding."""
    windows = field_windows(episodes, dt)
    return relative_errors(windows.errors(predictor), windows.errors(Hold()))
