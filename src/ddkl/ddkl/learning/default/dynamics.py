"""The default model as a differentiable function of its flat parameters.

This mirrors `ddkl.model`, which predicts the same without torch. Rates are per second and
velocities are scaled, so the same parameters mean the same for any step and any boat.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import accumulate

import numpy as np
import torch
from torch import Tensor

from ddkl.arrays import Array
from ddkl.learning.default.windows import WARM_UP, Windows
from ddkl.marine.hull import FIRST_FACTOR, SECOND_FACTOR
from ddkl.marine.prior import KNOTS, PARAMETERS
from ddkl.model import Actuator

LONGEST_DELAY = 0.6  # seconds
NUDGE = 1e-6  # for finite differences
EXCESS_DECAY = 0.5  # per second, of whatever speed lies outside the bounds
BOUNDS_MARGIN = 0.15  # of the data's range, on each side

_FIRST = torch.from_numpy(np.eye(6)[FIRST_FACTOR])
_SECOND = torch.from_numpy(np.eye(3)[SECOND_FACTOR])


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
    """Any real parameters give rising curves, and memory within its limits.

    Args:
        parameters: (n, 1), or (n, W) with a copy for each window. One backward pass then gives
            each window's own gradient.
    """

    def __init__(self, parameters: Tensor, scaling: Scaling) -> None:
        self.parts = parts = PARAMETERS.split(parameters)
        self.scaling = scaling
        rises = parts["log_slopes"].exp() * torch.from_numpy(np.diff(KNOTS))[:, None]
        climbed = torch.nn.functional.pad(rises.cumsum(1), (0, 0, 1, 0))
        self.curves = climbed - climbed[:, len(KNOTS) // 2, None]
        self.delay = LONGEST_DELAY * parts["delay"].sigmoid()
        self.thrust_kept = (parts["lag"] - math.log(scaling.dt)).sigmoid()
        self.velocity_gain = parts["velocity_gain"].sigmoid()
        self.drift_gain = parts["drift_gain"].sigmoid()
        self.drift_decay = (parts["drift_time"] - math.log(scaling.dt)).sigmoid()
        self._low, self._high = torch.from_numpy(scaling.bounds[..., None])
        self._rates = _linear(parts["rates"])

    def coasting_rate(self, inside: Tensor) -> Tensor:
        """(3, W) scaled velocities within the bounds to their rate of change without thrust."""
        factors = torch.cat([inside, inside.abs()])
        products = (_FIRST @ factors) * (_SECOND @ inside)
        return self._rates(torch.cat([inside, products]))

    def acting_thrust(self, commands: Array) -> list[Tensor]:
        """(T, 2, W) commands to (2, W) thrust by step."""
        positions = self._positions(commands)
        segment = positions.long().clamp(max=len(KNOTS) - 2)
        curves = self.curves.expand(-1, -1, positions.shape[-1])
        below, above = curves.gather(1, segment), curves.gather(1, segment + 1)
        thrust = torch.lerp(below, above, positions - segment)

        delay = self.delay / self.scaling.dt
        whole = int(delay[0].item())
        sent = torch.arange(thrust.shape[1]) - whole
        newer, older = (thrust.index_select(1, (sent - age).clamp(min=0)) for age in (0, 1))
        delayed = torch.lerp(newer, older, delay - whole).unbind(1)
        return list(accumulate(delayed, lambda acting, new: new.lerp(acting, self.thrust_kept)))

    def _positions(self, commands: Array) -> Tensor:
        """(2, T, W) the motors' speeds, as fractional indices into the knots.

        Finite differences by its two parameters are far quicker than autograd through its steps.
        """

        def positions_at(logarithms: Array) -> Tensor:
            speeds = Actuator(*np.exp(logarithms)).speeds(commands, self.scaling.dt).swapaxes(0, 1)
            return torch.from_numpy(np.interp(speeds, KNOTS, range(len(KNOTS))))

        variable = self.parts["actuator"]
        value = variable.detach()[:, 0].numpy()
        positions = unmoved = positions_at(value)
        for own, unit in zip(variable, np.eye(2), strict=True) if variable.requires_grad else ():
            slope = (positions_at(value + NUDGE * unit) - unmoved) / NUDGE
            positions = positions + (own - own.detach()) * slope
        return positions

    def errors(self, windows: Windows) -> Tensor:
        """(S, 3, W) measured minus predicted, scaled."""
        dt, scale = self.scaling.dt, self.scaling.scale[:, None]
        measured, given, wind = (
            torch.from_numpy(x / scale) for x in (windows.velocities, windows.given, windows.wind)
        )
        thrust = torch.stack(self.acting_thrust(windows.commands)[-len(wind) :])
        pushes = dt * (wind + (self.parts["thrust_rates"] * thrust[:, None]).sum(2))
        velocity, drift = given[0], torch.zeros_like(given[0])
        predicted = []
        for step, push in enumerate(pushes):
            inside = velocity.clamp(self._low, self._high)
            carried = torch.lerp(inside, velocity, self.scaling.excess_kept)
            velocity = torch.add(carried + push + drift, self.coasting_rate(inside), alpha=dt)
            drift = self.drift_decay * drift
            predicted.append(velocity)
            if step < WARM_UP:
                drift = drift + self.drift_gain * (measured[step + 1] - velocity)
                velocity = torch.lerp(velocity, given[step + 1], self.velocity_gain)
        return measured[1:] - torch.stack(predicted)


def _linear(matrices: Tensor) -> Callable[[Tensor], Tensor]:
    """The map of (columns, W) to (rows, W) by (rows, columns, 1 or W) matrices."""
    if matrices.shape[-1] == 1:
        return matrices[..., 0].mm
    return lambda columns: (matrices * columns).sum(1)
