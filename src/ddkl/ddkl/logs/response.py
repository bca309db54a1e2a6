"""How well a lagged copy of a command explains a velocity: the evidence that the checks weigh.

The log is cut into windows. Each has an offset and a starting velocity of its own, so wind, current
and whatever went before count for nothing, and only the response to changes of command is left.
"""

from collections.abc import Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ddkl.arrays import Array
from ddkl.episode import Episode
from ddkl.logs.log import Log

STEP = 0.1  # seconds; the checks need nothing finer
WINDOW = 20.0  # seconds
SHORTEST_WINDOW = 3.0
FEWEST_SAMPLES = 8
MAX_WINDOWS = 100
HULL_LAGS = (0.2, 0.5, 1.2, 3.0, 8.0)  # time constants in seconds
THRUSTER_LAGS = (0.01, 0.3, 0.9)


class Fit(NamedTuple):
    """The share of a velocity's variation that a command explains, and with which gain."""

    share: float = 0.0
    gain: float = 0.0


class Windows:
    """N windows of up to T samples, padded with zeros.

    Attributes:
        ahead, turn: (N, T) the mean of the commands, and half of right minus left.
        surge, sway, yaw_rate: (N, T).
    """

    def __init__(self, episodes: Sequence[Episode], dt: float) -> None:
        size = max(FEWEST_SAMPLES, round(WINDOW / dt))
        pieces = [e[start : start + size] for e in episodes for start in range(0, len(e), size)]
        pieces = [p for p in pieces if len(p) >= max(FEWEST_SAMPLES, SHORTEST_WINDOW / dt)]
        pieces.sort(key=lambda piece: -piece.commands.std(axis=0).sum() * len(piece))
        table = np.zeros((6, min(len(pieces), MAX_WINDOWS), size))
        for row, piece in enumerate(pieces[:MAX_WINDOWS]):
            table[:, row, : len(piece)] = [*piece.velocities.T, *piece.commands.T, [1] * len(piece)]
        self.surge, self.sway, self.yaw_rate, left, right, self._filled = table
        self.ahead, self.turn = (left + right) / 2, (right - left) / 2
        self.dt, self.duration = dt, float(self._filled.sum() * dt)
        self._lags = [self._lag(*pair) for pair in product(HULL_LAGS, THRUSTER_LAGS)]

    @classmethod
    def of(cls, log: Log) -> "Windows":
        dt = max(STEP, log.step)
        return cls(log.episodes(dt), dt)

    def swing(self, command: Array) -> float:
        """The standard deviation of a command in the window where it is largest."""
        counts = self._filled.sum(axis=1)
        spread = (command**2).sum(axis=1) / counts - (command.sum(axis=1) / counts) ** 2
        return float(np.sqrt(spread.max(initial=0.0)))

    def agreement(self, velocity: Array, command: Array) -> float:
        """The cosine between the two, offsets included: does the boat go where it is pushed?"""
        sizes = np.linalg.norm(velocity) * np.linalg.norm(command)
        return float(np.sum(velocity * command) / sizes) if sizes else 0.0

    def fit(self, velocity: Array, command: Array, span: float = 0.0) -> Fit:
        """The best fit, over all lags, in which more command gives more velocity.

        Args:
            span: Seconds over which both are averaged first.
        """
        fits, steps = [Fit()], np.arange(self._filled.shape[1])
        mean = np.abs(steps - steps[:, None]) <= span / self.dt / 2
        for pair in self._pairs(velocity, command):
            push, motion = (part @ mean for part in pair) if span else pair
            if (common := np.sum(push * motion)) > 1e-9:
                gain = common / np.sum(push**2)
                fits.append(Fit(float(gain * common / np.sum(motion**2)), float(gain)))
        return max(fits)

    def misses(self, velocity: Array, command: Array) -> Array:
        """(N, T) errors of the best fit with no offset at all, as shares of the velocity's size.

        Steady running counts here, where `fit` sees only changes.
        """
        errors = []
        for lag, _, decay in self._lags:
            push = command @ lag * self._filled
            motion = (velocity - velocity[:, :1] * decay) * self._filled
            gain = max(0.0, np.sum(push * motion)) / (np.sum(push**2) + 1e-9)
            errors.append(np.abs(motion - gain * push))
        size = np.sqrt(np.sum(velocity**2) / self._filled.sum()) + 1e-9
        return min(errors, key=np.sum) / size

    def fit_in_any_direction(self, velocity: NDArray[Any], ahead: Array) -> tuple[float, float]:
        """Fit x + iy to `ahead` with a gain and direction for each window.

        Returns:
            The share explained, and how much of that lies along y.
        """
        fits = [(0.0, 0.0)]
        for push, motion in self._pairs(velocity, ahead):
            along = (push * motion).sum(axis=1) / np.sqrt((push**2).sum(axis=1) + 1e-6)
            if (explained := np.sum(np.abs(along) ** 2)) > 1e-9:
                sideways = np.sum(along.imag**2) / explained
                fits.append((float(explained / np.sum(np.abs(motion) ** 2)), float(sideways)))
        return max(fits)

    def steady_part(self, velocity: NDArray[Any], command: Array) -> float:
        """The sum of squares of a velocity that a multiple of a command explains in each window.

        Offsets count. A velocity x + iy may have another direction in each window.
        """
        common = np.abs((velocity * command).sum(axis=1))
        return float(np.sum(common**2 / ((command**2).sum(axis=1) + 1e-9)))

    def _pairs(self, velocity: NDArray[Any], command: Array) -> list[tuple[Array, NDArray[Any]]]:
        """For each lag, the lagged command and the velocity, less offset and starting transient."""

        def remainder(signal: NDArray[Any], basis: Array) -> NDArray[Any]:
            signal = signal * self._filled
            return signal - (signal[:, None] @ basis @ basis.transpose(0, 2, 1))[:, 0]

        # Measured from its first value, as if that had held for long before the window.
        change = command - command[:, :1]
        return [(remainder(change @ lag, b), remainder(velocity, b)) for lag, b, _ in self._lags]

    def _lag(self, hull: float, thruster: float) -> tuple[Array, Array, Array]:
        """A (T, T) matrix that lags a command, an (N, T, 2) basis of what that leaves open, and
        the (T,) decay of a starting velocity."""
        steps = np.arange(self._filled.shape[1])
        decay, spin_up = (np.exp(-steps * self.dt / lag) for lag in (hull, thruster))
        pulse = np.convolve(decay * (1 - decay[1]), spin_up * (1 - spin_up[1]))
        delays = steps - steps[:, None] - 1
        free = np.stack([self._filled, self._filled * decay], axis=-1)
        return np.where(delays >= 0, pulse[delays], 0.0), np.linalg.qr(free)[0], decay
