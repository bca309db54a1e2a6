"""The waves' to and fro in x, y and yaw: a damped oscillator in each, after Fossen."""

import math

import numpy as np
from scipy.linalg import expm

from ddkl.arrays import Array
from koopman_mpc.safety.consistency.cusum import GATE
from koopman_mpc.safety.consistency.window import MEMORY, STEP

DAMPING = 0.25  # half the relative width of a wind sea's spectrum
FREQUENCIES = 0.8, 4.5  # rad/s: periods of 8 to 1.4 s
CHOP = np.array([0.2, 0.2, 0.08])  # m/s and rad/s RMS, which is expected at first
RIPPLES = CHOP / 15  # the noise of a good sensor
SCATTER = 0.25  # the share of the waves that has no direction, or no period
POOLED = np.array([[0.5, 0.5, 0], [0.5, 0.5, 0], [0, 0, 1]])  # x and y share size and frequency


class Waves:
    """Follows their size, frequency and direction.

    Attributes:
        variance: (3,) of their rates.
    """

    def __init__(self) -> None:
        self.variance, self._steps = CHOP**2, 0
        self._rates = np.diag(RIPPLES**2)  # the mean products of the estimated rates
        self._shifts = RIPPLES**2 / math.prod(FREQUENCIES)  # and the mean squares of the shifts

    @property
    def noise(self) -> Array:
        """(3,) the variance of a step's mean twist that no oscillator can predict."""
        return np.asarray(SCATTER**2 * self.variance + RIPPLES**2)

    def process(self) -> tuple[Array, Array]:
        """(6, 6) the transition of shifts and rates over a step, and (3, 3) the rates' noise."""
        squares = POOLED @ self._rates.diagonal()
        frequency = np.sqrt(squares / (POOLED @ self._shifts)).clip(*FREQUENCIES)
        drag, system = 2 * DAMPING * frequency, np.eye(6, k=3)
        system[3:] = -np.hstack([np.diag(frequency**2), np.diag(drag)])
        direction = SCATTER * np.eye(3) + (1 - SCATTER) * (POOLED > 0) * self._rates / squares
        return expm(STEP * system), 2 * STEP * drag * self.variance * direction

    def follow(self, shift: Array, rate: Array, innovation: Array, variance: Array) -> None:
        """By the filter's estimate of them, and its innovation with that one's variance."""
        self._steps += 1
        # The innovation's size over the expected one, as far as the waves have a share in it.
        excess = (np.abs(innovation) / np.sqrt(variance * 2 / math.pi) - 1).clip(max=GATE)
        excess = POOLED @ (excess * (self.variance / variance).clip(max=1))
        growth = np.exp(2 * excess / min(self._steps + 2, MEMORY))
        self.variance = (growth * self.variance).clip(RIPPLES**2)
        self._shifts += (shift**2 + 1e-12 - self._shifts) / MEMORY
        self._rates += (np.outer(rate, rate) + 1e-12 - self._rates) / MEMORY
