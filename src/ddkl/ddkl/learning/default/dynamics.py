"""The default model as a differentiable function of its flat parameters.

This mirrors `ddkl.model`, which predicts the same without torch. Rates are per second and
velocities are scaled, so the same parameters mean the same for any step and any boat.
"""

import math
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from ddkl.arrays import Array
from ddkl.learning.default.layout import Layout
from ddkl.learning.default.windows import HISTORY_SECONDS, WARM_UP
from ddkl.model.lift import FIRST_FACTOR, HULL_TERMS, SECOND_FACTOR

HIDDEN = 8
FEATURES = 3 + HULL_TERMS + HIDDEN
_AHEAD = np.r_[0.05, 0.1, 0.15, np.linspace(0.2, 1, 9)]  # closer where dead bands end
KNOTS = np.r_[-_AHEAD[::-1], 0, _AHEAD]
EXCESS_DECAY = 0.5  # per second, of whatever speed lies outside the bounds
BOUNDS_MARGIN = 0.15  # of the data's range, on each side

PARAMETERS = Layout(
    rates=(3, FEATURES),  # the rows of (A − I) / dt that C reads
    thrust_rates=(3, 2),  # those of B / dt
    weight=(HIDDEN, 3),
    bias=(HIDDEN,),
    log_slopes=(2, len(KNOTS) - 1),
    delay=(),
    lag=(),
    velocity_gain=(3,),
    drift_gain=(3,),
    drift_time=(3,),
    energy=(3,),  # shapes the kinetic energy that must fall without thrust; not in the model
)

_FIRST, _SECOND = torch.from_numpy(FIRST_FACTOR), torch.from_numpy(SECOND_FACTOR)


@dataclass(frozen=True, eq=False)
class Scaling:
    """What all agents must agree on before their parameters mean the same."""

    dt: float
    scale: Array
    velocity_range: Array

    @property
    def bounds(self) -> Array:
        """(2, 3) the scaled velocities up to which the lift is trusted."""
        low, high = self.velocity_range / self.scale
        margin = BOUNDS_MARGIN * np.maximum(high - low, 1)
        return np.stack([np.minimum(low, 0) - margin, np.maximum(high, 0) + margin])

    @property
    def excess_kept(self) -> float:
        return math.exp(-EXCESS_DECAY * self.dt)


class Dynamics:
    """Any real parameters give rising curves, and memory within its limits."""

    def __init__(self, parameters: Tensor, scaling: Scaling) -> None:
        self.parts = parts = PARAMETERS.split(parameters)
        self.scaling = scaling
        rises = parts["log_slopes"].exp() * torch.from_numpy(np.diff(KNOTS))
        climbed = torch.nn.functional.pad(rises.cumsum(1), (1, 0))
        self.curves = climbed - climbed[:, len(KNOTS) // 2, None]
        self.delay = HISTORY_SECONDS * parts["delay"].sigmoid()
        self.thrust_kept = (parts["lag"] - math.log(scaling.dt)).sigmoid()
        self.velocity_gain = parts["velocity_gain"].sigmoid()
        self.drift_gain = parts["drift_gain"].sigmoid()
        self.drift_decay = (parts["drift_time"] - math.log(scaling.dt)).sigmoid()
        self._low, self._high = torch.from_numpy(scaling.bounds[..., None])
        self._at_rest = parts["bias"].tanh()[:, None]

    def coasting_rate(self, inside: Tensor) -> Tensor:
        """(3, W) scaled velocities within the bounds to their rate of change without thrust."""
        factors = torch.cat([inside, inside.abs()])
        products = factors.index_select(0, _FIRST) * factors.index_select(0, _SECOND)
        hidden = torch.addmm(self.parts["bias"][:, None], self.parts["weight"], inside).tanh()
        return self.parts["rates"] @ torch.cat([inside, products, hidden - self._at_rest])

    def acting_thrust(self, positions: Tensor) -> Tensor:
        """(T, 2, W) commands, as fractional indices into the knots, to the thrust in each step."""
        segment = positions.long().clamp(max=len(KNOTS) - 2)
        index = (segment + torch.tensor([[0], [len(KNOTS)]])).flatten()
        below, above = (self.curves.flatten()[i:].index_select(0, index) for i in (0, 1))
        thrust = torch.lerp(below, above, (positions - segment).flatten())

        steps = torch.arange(len(positions), dtype=torch.float64)
        sent = (steps - self.delay / self.scaling.dt).clamp(min=0)
        delaying = (1 - (sent[:, None] - steps).abs()).clamp(min=0)
        ages = steps[:, None] - steps
        taken = torch.where(steps > 0, 1 - self.thrust_kept, 1.0)
        lagging = (ages >= 0) * taken * self.thrust_kept ** ages.clamp(min=0)
        return (lagging @ delaying @ thrust.view(len(positions), -1)).view(positions.shape)

    def errors(self, measured: Tensor, positions: Tensor) -> Tensor:
        """(S, 3, W) measured minus predicted, for (S + 1, 3, W) scaled velocities."""
        dt, steps = self.scaling.dt, len(measured) - 1
        pushes = dt * self.parts["thrust_rates"] @ self.acting_thrust(positions)[-steps:]
        velocity, drift = measured[0], torch.zeros_like(measured[0])
        errors = []
        for step, push in enumerate(pushes.unbind()):
            inside = velocity.clamp(self._low, self._high)
            carried = torch.lerp(inside, velocity, self.scaling.excess_kept)
            velocity = torch.add(carried + push + drift, self.coasting_rate(inside), alpha=dt)
            drift = self.drift_decay[:, None] * drift
            errors.append(measured[step + 1] - velocity)
            if step < WARM_UP:
                velocity = velocity + self.velocity_gain[:, None] * errors[-1]
                drift = drift + self.drift_gain[:, None] * errors[-1]
        return torch.stack(errors)
