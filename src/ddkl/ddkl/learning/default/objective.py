"""A boat's part in the loss: its prediction errors, and a penalty on gaining energy."""

import math
from dataclasses import dataclass
from itertools import product

import numpy as np
import torch
from torch import Tensor

from ddkl.arrays import Array
from ddkl.learning.default.dynamics import Dynamics, Scaling
from ddkl.learning.default.windows import WARM_UP, Windows
from ddkl.learning.loss import STILL, WIDTHS, DataLoss, Gradients, likeliest, log_evidence
from ddkl.marine.sisters import TRAITS, with_traits

TAILS = 3.0  # degrees of freedom of the errors' Student distribution; few forgive outliers
OBSERVATIONS_PER_SECOND = 1.0  # errors are correlated, so a log holds far fewer than its samples
FULL_VOTE = 20.0  # seconds of log; an agent with less has that much less of a vote
FINEST_SPREAD = 0.01  # per second of prediction, in scaled velocity; gives clean data an optimum
SKETCH_ROWS = 4000  # of the Jacobian, at least, from which the curvature is estimated
MOST_REPEATS = 4
NEGLIGIBLE = 1e-4

TRAIT_STEPS = 4
TRAIT_NUDGE, LONGEST_TRAIT_STEP = 1e-3, 2.0  # in deviations

SLOWEST_DECAY = 0.02  # per second: without thrust, speed must fall at least this fast
DECAY_TOLERANCE = 0.02
_SHARES = (-1, -0.65, -0.3, -0.05, 0, 0.05, 0.3, 0.65, 1)
_GRID = np.array([point for point in product(_SHARES, repeat=3) if any(point)]).T


class BoatLoss(DataLoss):
    """Of a boat's windows.

    Attributes:
        seconds: (S, 1) of log that the windows stand for, at each step.
        traits: How this boat differs from the one that any given parameters describe.
    """

    def __init__(self, windows: Windows, scaling: Scaling) -> None:
        self._windows, self._scaling = windows, scaling
        steps = len(windows.weights)
        ahead = np.maximum(np.arange(steps) + 1 - WARM_UP, 1)[:, None]
        finest = FINEST_SPREAD * scaling.dt * ahead * np.ones(3)
        repeats = min(MOST_REPEATS, math.ceil(SKETCH_ROWS / max(len(windows), 1)))
        super().__init__(OBSERVATIONS_PER_SECOND / steps * windows.weights, finest, TAILS, repeats)
        self.traits = np.zeros(len(TRAITS))
        self.seconds = windows.weights.sum(axis=1, keepdims=True)
        self.votes = np.minimum(self.seconds / FULL_VOTE, 1)

    def fit_traits(self, parameters: Array) -> Array:
        """The traits that make these parameters fit the windows best.

        Gauss-Newton steps find them. They stay zero unless the windows clearly call for them.
        """
        unit, traits = np.eye(len(TRAITS)), np.zeros(len(TRAITS))
        covariances, errors = [width**2 * unit for width in WIDTHS], self.errors(parameters)
        nudged = [self.errors(with_traits(parameters, TRAIT_NUDGE * row)) for row in unit]
        slopes, axes = (nudged - errors) / TRAIT_NUDGE, (1, 2, 3)
        for _ in range(TRAIT_STEPS):
            trust = (TAILS + 1) / (TAILS * self.spread(errors)[..., None] ** 2 + errors**2)
            weighted = slopes * trust * self._weights.numpy()
            curvature = np.tensordot(weighted, slopes, (axes, axes))
            pull = np.tensordot(weighted, errors, len(axes)) - curvature @ traits
            covariance = covariances[
                likeliest([log_evidence(c, pull, curvature) for c in covariances])
            ]
            step = -covariance @ np.linalg.solve(unit + curvature @ covariance, pull) - traits
            if not step.any():
                break
            traits += step / max(1, abs(step).max() / LONGEST_TRAIT_STEP)
            errors = self.errors(with_traits(parameters, traits))
        return traits

    def relative_errors(self, parameters: Array) -> Array:
        """(3,) the RMS error after the warm-up, over that of holding the velocity."""
        weights = self._windows.weights[WARM_UP:, None] / self.seconds[WARM_UP:].sum()
        scaled = self._windows.velocities / self._scaling.scale[:, None]
        errors = self.errors(parameters)[WARM_UP:], scaled[WARM_UP + 1 :] - scaled[WARM_UP]
        missed, held = ((weights * each**2).sum(axis=(0, 2)) for each in errors)
        return np.sqrt(missed / (held + STILL**2))

    def _linearised(self, parameters: Array, windows: slice) -> tuple[Tensor, Gradients]:
        batch = self._windows[windows]
        copies = _copies(parameters, len(batch))
        errors = self._dynamics(copies).errors(batch)

        def gradients(factors: Tensor) -> Tensor:
            each = (torch.autograd.grad(errors, copies, one, retain_graph=True) for one in factors)
            return torch.cat([rows for (rows,) in each], dim=1)

        return errors, gradients

    def _errors(self, parameters: Tensor) -> Tensor:
        return self._dynamics(parameters[:, None]).errors(self._windows)

    def _dynamics(self, parameters: Tensor) -> Dynamics:
        factors = torch.from_numpy(with_traits(np.ones(len(parameters)), self.traits))
        return Dynamics(factors[:, None] * parameters, self._scaling)


@dataclass(frozen=True, eq=False)
class Dissipation:
    """A `Penalty` on `energy_gains`."""

    scaling: Scaling

    def residuals(self, parameters: Array) -> Array:
        return energy_gains(torch.from_numpy(parameters[:, None]), self.scaling).numpy()

    def linearised(self, parameters: Array) -> tuple[Array, Array]:
        near = torch.from_numpy(self.residuals(parameters) > NEGLIGIBLE)
        if not near.any():
            return np.empty(0), np.empty((len(parameters), 0))
        copies = _copies(parameters, int(near.sum()))
        gains = energy_gains(copies, self.scaling, near)
        return gains.detach().numpy(), torch.autograd.grad(gains.sum(), copies)[0].numpy()


def energy_gains(
    parameters: Tensor, scaling: Scaling, which: Tensor | slice = slice(None)
) -> Tensor:
    """How far a coasting boat fails to lose kinetic energy, on a grid that fills the bounds.

    The mass matrix is unknown, so it is learned too: any one for which the energy falls will do.
    """
    dynamics = Dynamics(parameters, scaling)
    low, high = scaling.bounds[..., None]
    probes = torch.from_numpy(_GRID * np.where(_GRID < 0, -low, high))[:, which]
    sway, yaw, coupling = dynamics.parts["energy"]

    def root_mass(v: Tensor) -> Tensor:
        return torch.stack([v[0], sway.exp() * (v[1] + coupling * v[2]), yaw.exp() * v[2]])

    momenta, rates = root_mass(probes), root_mass(dynamics.coasting_rate(probes))
    growth = (momenta * rates).sum(0) / momenta.square().sum(0)
    return torch.nn.functional.softplus((growth + SLOWEST_DECAY) / DECAY_TOLERANCE, beta=4)


def _copies(parameters: Array, count: int) -> Tensor:
    return torch.from_numpy(parameters[:, None].repeat(count, axis=1)).requires_grad_()
