"""How much thrust and speed a plan may use: what the logs show, and more only in need."""

import math
from collections.abc import Sequence

import numpy as np

from ddkl.arrays import Array
from ddkl.model import Model
from koopman_mpc.mpc.horizon import Horizon
from koopman_mpc.plant.dynamics import full_thrust
from koopman_mpc.plant.performance import AHEAD, SURGE, trial_thrust, trusted_range
from koopman_mpc.plant.thrusters import logged_thrust, missing_thrust, most_thrust, sure_share

HEADWAY = 0.5  # of the boat's top speed in the logs: what it has to make good against a drift
SATURATED = 0.95  # of a bound, from which thrust counts as being at it
LEAST_ROOM = 1e-3  # between the bounds on thrust, which an interior-point method needs


class Reserve:
    """The thrust and the speed beyond those of the logs, where the model is a guess.

    The boat gets as much of both as it needs to make headway against the drift. When a plan cannot
    keep the fence, it gets all thrust for as long as a stop takes. The reserve is a factor on the
    logged thrust, so there is none in a direction in which an input has not been seen to work.

    Attributes:
        factor: The thrust that plans may use, over that of the logs.
        states: (2, n) the range that plans keep the model's states in.
    """

    def __init__(self, horizon: Horizon, max_command: float) -> None:
        self._horizon, self._max_command, model = horizon, max_command, horizon.model
        logged = logged_thrust(model, max_command)
        ahead = horizon.performance.ahead, trial_thrust(model, logged)[AHEAD]
        self._at_top_speed = _share_for(model, *ahead)
        self._logged = logged / full_thrust(model)
        self._most = most_thrust(model, max_command) / full_thrust(model)
        self._all = float((self._most[logged != 0] / self._logged[logged != 0]).max(initial=1))
        self._trusted = self.states = trusted_range(model)
        self.factor, self._drift, self._overpowered = 1.0, 0.0, False
        self._breached_at = -math.inf

    def update(self, drift: Array, breach: bool, now: float) -> bool:
        """`breach` says that the last plan did not keep the fence. True if `factor` has changed."""
        boat, before = self._horizon.performance, self.factor
        self._drift = math.hypot(*drift)
        excess = max(self._drift - (1 - HEADWAY) * boat.ahead, 0.0)
        self.states = self._trusted.copy()
        self.states[:, SURGE] += -excess, excess
        # Drag grows with the square of the speed at most. The model knows nothing of it there.
        needed = self._at_top_speed * (1 + excess / boat.ahead) ** 2 if excess else 1.0
        if breach:
            self._breached_at = now
        stopping = abs(now - self._breached_at) < boat.stop_time
        self.factor = self._all if stopping else min(max(round(needed, 1), 1.0), self._all)
        self._overpowered = excess > 0 and needed >= self._all
        return self.factor != before

    @property
    def thrust_bounds(self) -> Array:
        """(2, N, m) the least and the most thrust in each stage.

        Only the first stage, which is sent, gets all of it. The later ones count on no more thrust
        astern than the logs are sure of, so that the boat brakes early and has something in hand.
        """
        bounds = np.repeat(self._allowed[:, None], len(self._horizon.spans) - 1, axis=1)
        bounds[0, 1:] *= sure_share(self._horizon.model)[0]
        bounds[0] = np.minimum(bounds[0], bounds[1] - LEAST_ROOM)
        return bounds

    def limit(self, thrust: Sequence[float]) -> str | None:
        """In words, the limit that a boat is up against while it sends `thrust`, if any."""
        model, capped = self._horizon.model, self._max_command < 1
        most = f"the thrust at max_command = {self._max_command:g}" if capped else "full thrust"
        if self._overpowered:
            return f"a current or wind of about {self._drift:.1f} m/s is stronger than {most}"
        if missing := missing_thrust(model, "astern"):
            return missing
        low, high = SATURATED * self._allowed
        if ((low < thrust) & (thrust < high)).all():
            return None
        if self.factor == self._all:
            return f"{most} is not enough"
        low, high = model.input_range[0].min(), model.input_range[1].max()
        return f"plans keep to the range of the logs' commands, {low:.2g} to {high:.2g}"

    @property
    def _allowed(self) -> Array:
        return (self.factor * self._logged).clip(*self._most)


def _share_for(model: Model, speed: float, thrust: Array) -> float:
    """The share of `thrust` that keeps up this speed through the water."""
    states = np.tile(speed * np.eye(model.n_states)[SURGE], (2, 1))
    coasting, driven = model.step(states, np.outer([0, 1], thrust))[:, SURGE]
    return float((speed - coasting) / max(driven - coasting, 1e-9))
