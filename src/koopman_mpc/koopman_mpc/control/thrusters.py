"""Between the solver's thrust and the commands that are sent, within the limits on those."""

import bisect
import math

from ddkl.model import InputCurves
from koopman_mpc.control.handling import Handling
from koopman_mpc.control.settings import Settings

Pair = tuple[float, float]

LONGEST_TICK = 0.1  # a pause earns no right to a larger step than this allows


class Thrusters:
    """The thrust curves in units of `full_thrust`, on plain floats since they run every tick.

    A plan that counts on sudden changes would make the boat hunt under a limit on their rate. So
    thrust then follows the plan with a lag that the controller knows of, and seldom meets it.

    Attributes:
        sent: The last commands, and `sent_at` their time.
    """

    def __init__(self, curves: InputCurves, handling: Handling, settings: Settings) -> None:
        self._knots = curves.knots.tolist()
        self._left, self._right = (curves.values / handling.full_thrust[:, None]).tolist()
        self._size, self._rate, self._easing = (
            settings.max_command,
            settings.max_rate,
            handling.easing,
        )
        self.sent: Pair = (0.0, 0.0)
        self.sent_at = -math.inf

    @property
    def bounds(self) -> tuple[Pair, Pair]:
        """The least and the most thrust. An interior-point method needs room between them."""
        (left, right), most = self.thrust((-self._size,) * 2), self.thrust((self._size,) * 2)
        return (min(left, -1e-3), min(right, -1e-3)), most

    def thrust(self, commands: Pair) -> Pair:
        left, right = commands
        return _look_up(left, self._knots, self._left), _look_up(right, self._knots, self._right)

    def commands(self, thrust: Pair, now: float) -> Pair:
        """The allowed commands that come closest to giving `thrust`."""
        (left, right), step = thrust, math.inf
        if self._easing:
            elapsed = min(max(now - self.sent_at, 0.0), LONGEST_TICK)
            step = self._rate * elapsed
            if left or right:
                kept, before = math.exp(-elapsed / self._easing), self.thrust(self.sent)
                left, right = left + kept * (before[0] - left), right + kept * (before[1] - right)
        left = left and _look_up(left, self._left, self._knots)
        right = right and _look_up(right, self._right, self._knots)
        return self._limit(left, self.sent[0], step), self._limit(right, self.sent[1], step)

    def _limit(self, command: float, last: float, step: float) -> float:
        if abs(command - last) > step:
            command = last + math.copysign(step, command - last)
        return math.copysign(self._size, command) if abs(command) > self._size else command


def _look_up(x: float, xs: list[float], ys: list[float]) -> float:
    """`np.interp` for one number."""
    above = bisect.bisect(xs, x)
    if not 0 < above < len(xs):
        return ys[0] if above == 0 else ys[-1]
    share = (x - xs[above - 1]) / (xs[above] - xs[above - 1])
    return ys[above - 1] + share * (ys[above] - ys[above - 1])
