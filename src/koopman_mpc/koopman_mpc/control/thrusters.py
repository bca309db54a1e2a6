"""Between the solver's thrust and the commands that are sent, within the limits on those."""

import bisect
import math

import numpy as np

from ddkl.arrays import Array
from ddkl.model import ThrustCurves
from koopman_mpc.control.settings import Settings

Pair = tuple[float, float]

TICK = 0.02
LONGEST_TICK = 0.1  # a pause earns no right to a larger step than this allows


class Thrusters:
    """The thrust curves in units of `full_thrust`, on plain floats since they run every tick.

    Attributes:
        sent: The last commands, and `sent_at` their time.
    """

    def __init__(self, curves: ThrustCurves, full_thrust: Array, settings: Settings) -> None:
        self._curves = ThrustCurves(curves.knots, curves.values / full_thrust[:, None])
        self._knots, (self._left, self._right) = curves.knots.tolist(), self._curves.values.tolist()
        self._size, self._rate = settings.max_command, settings.max_rate
        self.sent: Pair = (0.0, 0.0)
        self.sent_at = -math.inf

    def thrust(self, commands: Pair) -> Pair:
        left, right = commands
        return _look_up(left, self._knots, self._left), _look_up(right, self._knots, self._right)

    def commands(self, thrust: Pair, now: float) -> Pair:
        """The allowed commands that come closest to giving `thrust`."""
        left = thrust[0] and _look_up(thrust[0], self._left, self._knots)
        right = thrust[1] and _look_up(thrust[1], self._right, self._knots)
        elapsed = min(now - self.sent_at, LONGEST_TICK)
        step = self._rate * elapsed if elapsed > 0 else 0.0 if self._rate < math.inf else math.inf
        return self._limit(left, self.sent[0], step), self._limit(right, self.sent[1], step)

    def bounds(self, times: Array) -> Array:
        """(N, 2, 2) the least and the most thrust within reach at each of `times` from now."""
        reach = self._rate * times[:, None, None] * np.array([[-1], [1]])
        sent = np.clip(self.sent, -self._size, self._size)
        bounds = self._curves.thrust(np.clip(sent + reach, -self._size, self._size))
        # Inside a dead band the two would meet, which leaves an interior-point method no room.
        return bounds + np.array([[-1e-3], [1e-3]])

    def _limit(self, command: float, last: float, step: float) -> float:
        return min(max(min(max(command, last - step), last + step), -self._size), self._size)


def _look_up(x: float, xs: list[float], ys: list[float]) -> float:
    """`np.interp` for one number."""
    above = bisect.bisect(xs, x)
    if above in (0, len(xs)):
        return ys[0] if above == 0 else ys[-1]
    share = (x - xs[above - 1]) / (xs[above] - xs[above - 1])
    return ys[above - 1] + share * (ys[above] - ys[above - 1])
