"""The loss: how unlikely the prediction errors are, plus how unlikely the parameters are."""

import math
from dataclasses import dataclass
from itertools import product

import numpy as np
import torch
from torch import Tensor

from ddkl.arrays import Array
from ddkl.learning.default.dynamics import Dynamics, Scaling
from ddkl.learning.default.windows import Windows

TAILS = 3.0  # degrees of freedom of the errors' Student distribution; few forgive outliers
OBSERVATIONS_PER_SECOND = 1.0  # errors are correlated, so a log holds far fewer than its samples
SKETCH_ROWS = 4000  # of the Jacobian, at least, from which the curvature is estimated
MOST_REPEATS = 4
NEGLIGIBLE = 1e-4
BATCH = 500  # windows whose own gradients are held at a time

SLOWEST_DECAY = 0.02  # per second: without thrust, speed must fall at least this fast
DECAY_TOLERANCE = 0.02
_SHARES = (-1, -0.65, -0.3, -0.05, 0, 0.05, 0.3, 0.65, 1)
_GRID = np.array([point for point in product(_SHARES, repeat=3) if any(point)]).T


class DataLoss:
    """One agent's part: Σ weight · (ν + 1)/2 · log(1 + (error / spread)² / ν) over its windows.

    `spread`, (S, 3), is the error to expect of each velocity at each step of a window.
    """

    def __init__(self, windows: Windows, scaling: Scaling) -> None:
        self._windows, self._scaling = windows, scaling
        per_step = OBSERVATIONS_PER_SECOND / len(windows.weights)
        self._weights = torch.from_numpy(per_step * windows.weights[:, None])

    def errors(self, parameters: Array) -> Array:
        """(S, 3, W) scaled prediction errors."""
        return self._errors(torch.from_numpy(parameters)).numpy()

    def spread_sums(self, errors: Array, spread: Array | None) -> Array:
        """(2, S, 3) sums whose ratio, over all agents, is the next estimate of spread²."""
        weights = np.broadcast_to(self._weights.numpy(), errors.shape)
        trust = 1 if spread is None else (TAILS + 1) / (TAILS + (errors / spread[..., None]) ** 2)
        return np.stack([(weights * trust * errors**2).sum(-1), (weights * trust).sum(-1)])

    def value_and_gradient(self, parameters: Array, spread: Array) -> Array:
        """The loss, followed by its gradient."""
        flat = torch.tensor(parameters, requires_grad=True)
        squares = (self._errors(flat) / torch.from_numpy(spread[..., None])).square()
        loss = (TAILS + 1) / 2 * (self._weights * torch.log1p(squares / TAILS)).sum()
        return np.r_[loss.item(), torch.autograd.grad(loss, flat)[0].numpy()]

    def curvature(self, parameters: Array, spread: Array, seed: int) -> Array:
        """An unbiased estimate of the Gauss-Newton matrix J′J.

        Each window's rows of J are added up with random signs, which takes one backward pass
        instead of one per row. Only the steps' direction rests on this, never where they end.
        """
        count, random = len(self._windows), np.random.default_rng(seed)
        repeats = min(MOST_REPEATS, math.ceil(SKETCH_ROWS / count))
        variance = torch.from_numpy(spread[..., None]).square()
        curvature = np.zeros((len(parameters), len(parameters)))
        for first in range(0, count, BATCH):
            batch = slice(first, first + BATCH)
            copies = _copies(parameters, min(BATCH, count - first))
            errors = Dynamics(copies, self._scaling).errors(self._windows[batch])
            trust = (TAILS + 1) / (TAILS * variance + errors.detach().square())
            sizes = (self._weights[..., batch] * trust / repeats).sqrt()
            for _ in range(repeats):
                mix = sizes * torch.from_numpy(random.choice([-1.0, 1.0], sizes.shape))
                (rows,) = torch.autograd.grad(errors, copies, mix, retain_graph=True)
                curvature += (rows @ rows.T).numpy()
        return curvature

    def _errors(self, parameters: Tensor) -> Tensor:
        return Dynamics(parameters[:, None], self._scaling).errors(self._windows)


@dataclass(frozen=True, eq=False)
class PriorLoss:
    """The part that needs no data. Every agent works it out for itself."""

    mean: Array
    information: Array
    scaling: Scaling

    def value(self, parameters: Array) -> float:
        offset = parameters - self.mean
        gains = energy_gains(torch.from_numpy(parameters[:, None]), self.scaling).numpy()
        return float(offset @ self.information @ offset + gains @ gains) / 2

    def derivatives(self, parameters: Array) -> tuple[Array, Array]:
        """The gradient and the Gauss-Newton matrix."""
        gradient = self.information @ (parameters - self.mean)
        near = energy_gains(torch.from_numpy(parameters[:, None]), self.scaling) > NEGLIGIBLE
        if not near.any():
            return gradient, self.information
        copies = _copies(parameters, int(near.sum()))
        gains = energy_gains(copies, self.scaling, near)
        rows = torch.autograd.grad(gains.sum(), copies)[0].numpy()
        return gradient + rows @ gains.detach().numpy(), self.information + rows @ rows.T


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
