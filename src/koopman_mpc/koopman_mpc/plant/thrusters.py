"""Between the solver's thrust and the commands that are sent, within the limits on those."""

import bisect
import math
from collections.abc import Sequence

import numpy as np

from ddkl.arrays import Array
from ddkl.model import Model
from koopman_mpc.plant.dynamics import full_thrust
from koopman_mpc.plant.limits import Limits, PerThruster
from koopman_mpc.settings import Settings

DEVIATIONS = 2.0  # by which an input may be weaker than its model says
NEGLIGIBLE = 0.05  # of an input's thrust one way: with less the other way, it does nothing there


def sure_share(model: Model) -> Array:
    """(2, m) the least share of the model's thrust that the logs allow, astern and ahead."""
    return np.exp(-DEVIATIONS * np.broadcast_to(model.thrust_error, (2, model.n_inputs)))


def working(model: Model) -> Array:
    """(2, m) whether the logs show that each input does anything, astern and ahead."""
    thrust = model.curves.thrust(model.input_range) * [[-1], [1]] * sure_share(model)
    return thrust > NEGLIGIBLE * thrust.max(axis=0)


def missing_thrust(model: Model, way: str) -> str | None:
    """In words, the inputs that are not `working` that way, "astern" or "ahead", if any."""
    idle = np.compress(~working(model)[("astern", "ahead").index(way)], model.columns.inputs)
    return f"the model's logs show no thrust {way} from {' or '.join(idle)}" if len(idle) else None


def most_thrust(model: Model, max_command: float = 1.0) -> Array:
    """(2, m) each input's thrust at -`max_command` and at `max_command`, where it is `working`."""
    commands = np.outer([-max_command, max_command], np.ones(model.n_inputs))
    return working(model) * model.curves.thrust(commands)


def logged_thrust(model: Model, max_command: float = 1.0) -> Array:
    """(2, m) the same, but no further than the logs went."""
    return working(model) * model.curves.thrust(model.input_range.clip(-max_command, max_command))


class Thrusters:
    """The model's thrust curves, on plain floats since they run every tick.

    Attributes:
        sent: The last commands, and `sent_at` their time.
    """

    def __init__(self, model: Model, settings: Settings) -> None:
        self._knots = model.curves.knots.tolist()
        self._curves = (model.curves.values / full_thrust(model)[:, None]).tolist()
        self._limits = Limits(settings.max_command, settings.max_rate)
        self._ways = (working(model) * [[-1.0], [1.0]]).T.tolist()
        self.sent = self.off = (0.0,) * len(self._curves)
        self.sent_at = -math.inf

    def thrust(self, commands: Sequence[float]) -> list[float]:
        sides = zip(commands, self._curves, strict=True)
        return [_look_up(command, self._knots, curve) for command, curve in sides]

    def commands(self, thrust: Sequence[float], now: float) -> PerThruster:
        """The allowed commands that come closest to giving `thrust`."""
        sides = zip(thrust, self._curves, strict=True)
        wanted = [each and _look_up(each, curve, self._knots) for each, curve in sides]
        wanted = [
            min(max(each, low), high) for each, (low, high) in zip(wanted, self._ways, strict=True)
        ]
        return self._limits.apply(wanted, self.sent, now - self.sent_at)


def _look_up(x: float, xs: list[float], ys: list[float]) -> float:
    """`np.interp` for one number."""
    above = bisect.bisect(xs, x)
    if not 0 < above < len(xs):
        return ys[0] if above == 0 else ys[-1]
    share = (x - xs[above - 1]) / (xs[above] - xs[above - 1])
    return ys[above - 1] + share * (ys[above] - ys[above - 1])
