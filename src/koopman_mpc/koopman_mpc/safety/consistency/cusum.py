"""The one test of persistence, and the evidence that innovations give it."""

import math

import numpy as np
from numpy.typing import NDArray

from ddkl.arrays import Array
from koopman_mpc.safety.consistency.window import MEMORY

ALARM = 10.0  # the log-odds that end thrust, which sets how rare false stops are
LARGEST_STEP = 0.3 * ALARM  # of evidence, so that it takes four steps, and no single knock
ALLOWANCE = 0.1  # which a step's evidence must exceed, so that chance does not add up
TAILS = 8.0  # degrees of freedom of a Student's t, since no covariance is quite right
GATE = 2.5  # standard deviations, beyond which one innovation in a hundred falls
GROUP = 5  # steps for which a group of steep waves lasts


class Cusum:
    """Page's CUSUM test, for several hypotheses at once.

    Attributes:
        sums: The log-likelihood ratio of each against a sound boat, since its likeliest onset.
    """

    def __init__(self, count: int, ceiling: float = math.inf) -> None:
        self.sums, self._ceiling = np.zeros(count), ceiling

    def add(self, ratios: Array) -> None:
        self.sums = (self.sums + ratios).clip(0, self._ceiling)


class Likelihood:
    """Scores a row of normalised innovations for each hypothesis, of which the first is sound.

    A CUSUM needs white innovations, and waves leave them coloured. So each axis is whitened by an
    autoregression on its last two, which is fitted to the likeliest row as it goes.
    """

    def __init__(self, rows: int, axes: int) -> None:
        self._lags = np.zeros((rows, axes, 3))
        self._moments = np.tile(np.eye(3), (axes, 1, 1))
        self._nis, self._inflation = np.zeros(rows), 1.0

    def ratios(self, innovations: Array) -> Array:
        """One step's log-likelihood ratio of each row against the first, less the allowance."""
        self._lags = np.dstack([innovations, self._lags[..., :2]])
        inverse = np.linalg.inv(self._moments + np.eye(3) / MEMORY)[:, 0]
        white = (self._lags * inverse).sum(axis=2) / inverse[:, 0]
        # A quiet spell must not make the test much keener than the covariance says.
        self._nis = white**2 @ inverse[:, 0].clip(max=1.5)
        squares = self._nis / max(self._inflation, 1)
        likelihoods = -(TAILS + innovations.shape[1]) / 2 * np.log1p(squares / TAILS)
        likelihoods = likelihoods.clip(likelihoods.max() - LARGEST_STEP)
        return np.asarray(likelihoods - likelihoods[0] - ALLOWANCE)

    def fit(self, row: int) -> None:
        """While even this, the likeliest row, fits badly, all evidence counts for less."""
        lags = self._lags[row].clip(-2 * GATE, 2 * GATE)
        self._moments += (lags[:, :, None] * lags[:, None] - self._moments) / MEMORY
        self._inflation += (min(self._nis[row] / len(lags), 4 * GATE**2) - self._inflation) / GROUP

    def copy(self, source: int, rows: int | NDArray[np.bool_]) -> None:
        """These rows go on from the past of that one."""
        self._lags[rows] = self._lags[source]
