"""Between the solver's thrust and the commands that are sent, within the limits on those."""

import bisect
import math
from collections.abc import Sequence

from ddkl.model import Model
from koopman_mpc.plant.dynamics import full_thrust
from koopman_mpc.plant.limits import Limits, PerThruster
from koopman_mpc.settings import Settings


class Thrusters:
    """The model's thrust curves, on plain floats since they run every tick.

    Attributes:
        sent: The last commands, and `sent_at` their time.
    """

    def __init__(self, model: Model, settings: Settings) -> None:
        self._knots = model.curves.knots.tolist()
        self._curves = (model.curves.values / full_thrust(model)[:, None]).tolist()
        self._limits = Limits(settings.max_command, settings.max_rate)
        self.sent = self.off = (0.0,) * len(self._curves)
        self.sent_at = -math.inf

    @property
    def bounds(self) -> tuple[list[float], list[float]]:
        """The least and the most thrust. An interior-point method needs room between them."""
        size = self._limits.size
        low, high = (self.thrust([limit] * len(self.off)) for limit in (-size, size))
        return [min(thrust, -1e-3) for thrust in low], high

    def thrust(self, commands: Sequence[float]) -> list[float]:
        sides = zip(commands, self._curves, strict=True)
        return [_look_up(command, self._knots, curve) for command, curve in sides]

    def commands(self, thrust: Sequence[float], now: float) -> PerThruster:
        """The allowed commands that come closest to giving `thrust`."""
        sides = zip(thrust, self._curves, strict=True)
        wanted = [each and _look_up(each, curve, self._knots) for each, curve in sides]
        return self._limits.apply(wanted, self.sent, now - self.sent_at)


def _look_up(x: float, xs: list[float], ys: list[float]) -> float:
    """`np.interp` for one number."""
    above = bisect.bisect(xs, x)
    if not 0 < above < len(xs):
        return ys[0] if above == 0 else ys[-1]
    share = (x - xs[above - 1]) / (xs[above] - xs[above - 1])
    return ys[above - 1] + share * (ys[above] - ys[above - 1])
