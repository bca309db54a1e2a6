"""Where descent starts: a linear model with hidden states, by subspace identification.

The hidden states are what the past says about the future outputs, beyond what the present outputs
say. All follows from one matrix of second moments, which agents can add.
"""

import numpy as np

from ddkl.arrays import Array
from ddkl.learning.koopman.dynamics import Relifted
from ddkl.learning.koopman.windows import Records

RIDGE = 1e-12
MOST_ROWS = 50_000
SLOWEST_PACE = 1e-6
RICCATI_STEPS = 100
NOISE_FLOOR = 0.01  # of each state's own noise, as if it were independent of the others'


def second_moments(records: Records, lags: int) -> Array:
    """Of `lags` samples up to the present and as many after it, each as [y; u; 1], oldest first."""
    starts = records.starts(records.training, 2 * lags - 1)
    every = len(starts) // MOST_ROWS + 1
    samples = np.c_[records.measured, records.inputs]
    rows = samples[starts[::every, None] + np.arange(2 * lags)]
    rows = rows.reshape(len(rows), 2 * lags * samples.shape[1])
    return every * rows.T @ rows


class Moments:
    """Second moments of some columns. A *signal* is a matrix, which picks or mixes the columns."""

    def __init__(self, sums: Array, count: float) -> None:
        self._moments = sums / count

    def covariance(self, signal: Array) -> Array:
        return signal.T @ self._moments @ signal

    def regress(self, target: Array, given: Array, ridge: float = RIDGE) -> Array:
        gram = self.covariance(given) + ridge * np.eye(given.shape[1])
        return np.asarray(np.linalg.solve(gram, given.T @ self._moments @ target))

    def rms(self, signal: Array) -> Array:
        return np.sqrt(np.diag(self.covariance(signal)).clip(SLOWEST_PACE**2))


class Subspace(Moments):
    """Of the `second_moments`."""

    def __init__(self, sums: Array, n: int, lags: int) -> None:
        super().__init__(sums, sums[-1, -1])
        self._n, self._lags = n, lags
        self._samples = np.eye(len(sums)).reshape(len(sums), 2 * lags, -1)

    def linear_model(self, hidden: int) -> tuple[Relifted, Array]:
        """A predictor without features, and its parameters."""
        n, now = self._n, self._samples[:, self._lags - 1]
        y, u, mixing = now[:, :n], now[:, n:], self._hidden_states(hidden)
        x = np.c_[y, self._past(0) @ mixing]
        change = np.c_[self._samples[:, self._lags, :n], self._past(1) @ mixing] - x
        linear = self.regress(change, np.c_[x, u])
        pace = self.rms(change)
        missed = change - np.c_[x, u] @ linear
        gain = _kalman_gain(np.eye(len(pace)) + linear[: len(pace)], self.covariance(missed), n)
        gain = gain[:, n:] / (pace[n:] / pace[:n, None]).clip(1)
        predictor = Relifted(n, u.shape[1], pace, units=0)
        first = self.regress(x[:, n:], now)
        return predictor, predictor.filled(
            linear=linear / pace, own_gain=1, hidden_gain=gain, first=first
        )

    def _past(self, later: int) -> Array:
        """1, the outputs back from the present and the earlier inputs, so many steps `later`."""
        samples = self._samples[:, later : later + self._lags]
        outputs, inputs = samples[:, ::-1, : self._n], samples[:, :-1, self._n : -1]
        return np.c_[self._samples[:, 0, -1], _flat(outputs), _flat(inputs)]

    def _hidden_states(self, count: int) -> Array:
        """As mixtures of the past: the principal components of what it predicts, standardised."""
        n, lags, past = self._n, self._lags, self._past(0)
        future, inputs = self._samples[:, lags:, :n], self._samples[:, lags - 1 : -1, n:-1]
        predicted = self.regress(_flat(future), np.c_[past, _flat(inputs)])[: past.shape[1]]
        predicted[: 1 + n] -= self.regress(past @ predicted, past[:, : 1 + n])
        variances, directions = np.linalg.eigh(self.covariance(past @ predicted))
        largest = np.argsort(-variances)[:count]
        return predicted @ directions[:, largest] / np.sqrt(variances[largest].clip(RIDGE))


def _flat(signals: Array) -> Array:
    return signals.reshape(len(signals), signals[0].size)


def _kalman_gain(transition: Array, noise: Array, n: int) -> Array:
    """For rows whose first `n` entries are measured exactly. Its observer is stable."""
    covariance = noise = noise + np.diag(NOISE_FLOOR * np.diag(noise) + RIDGE**2)
    for _ in range(RICCATI_STEPS):
        gain = np.linalg.solve(covariance[:n, :n], covariance[:n])
        covariance = transition.T @ (covariance - covariance[:, :n] @ gain) @ transition + noise
    return np.asarray(gain)
