"""The loss: how unlikely the prediction errors are, plus how unlikely the parameters are."""

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from ddkl.arrays import Array
from ddkl.learning.default.dynamics import KNOTS, PARAMETERS, Dynamics, Scaling
from ddkl.learning.default.prior import energy_gains
from ddkl.learning.default.windows import Windows

TAILS = 3.0  # degrees of freedom of the errors' Student distribution; few forgive outliers
OBSERVATIONS_PER_SECOND = 1.0  # errors are correlated, so a log holds far fewer than its samples
SKETCH_ROWS = 4000  # of the Jacobian, at least, from which the curvature is estimated


class DataLoss:
    """One agent's part: Σ weight · (ν + 1)/2 · log(1 + (error / spread)² / ν) over its windows.

    `spread`, (S, 3), is the error to expect of each velocity at each step of a window.
    """

    def __init__(self, windows: Windows, scaling: Scaling) -> None:
        self._scaling = scaling
        self._measured = torch.from_numpy(windows.velocities / scaling.scale[:, None])
        self._positions = torch.from_numpy(np.interp(windows.commands, KNOTS, range(len(KNOTS))))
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
        surprise = (self._errors(flat) / torch.from_numpy(spread[..., None])).square()
        loss = (TAILS + 1) / 2 * (self._weights * torch.log1p(surprise / TAILS)).sum()
        return np.r_[loss.item(), torch.autograd.grad(loss, flat)[0].numpy()]

    def curvature(self, parameters: Array, spread: Array, seed: int) -> Array:
        """An unbiased estimate of the Gauss-Newton matrix J′J.

        Each window's rows of J are added up with random signs, which takes one backward pass
        instead of one per row. Only the steps' direction rests on this, never where they end.
        """
        flat, count = torch.from_numpy(parameters), self._measured.shape[-1]
        variance = torch.from_numpy(spread[..., None]).square()
        trust = (TAILS + 1) / (TAILS * variance + self._errors(flat).square())
        repeats = min(4, -(-SKETCH_ROWS // count))
        signs = np.random.default_rng(seed).choice([-1.0, 1.0], (repeats, *trust.shape))
        mixes = torch.from_numpy(signs) * (self._weights * trust / repeats).sqrt()

        def rows(measured: Tensor, positions: Tensor, mix: Tensor) -> Tensor:
            def errors(flat: Tensor) -> Tensor:
                return Dynamics(flat, self._scaling).errors(
                    measured[..., None], positions[..., None]
                )

            return torch.func.vmap(torch.func.vjp(errors, flat)[1])(mix[..., None])[0]

        sketch = torch.func.vmap(rows, in_dims=-1, chunk_size=1000)(
            self._measured, self._positions, mixes
        ).reshape(-1, PARAMETERS.size)
        return (sketch.T @ sketch).numpy()

    def _errors(self, parameters: Tensor) -> Tensor:
        return Dynamics(parameters, self._scaling).errors(self._measured, self._positions)


@dataclass(frozen=True, eq=False)
class PriorLoss:
    """The part that needs no data. Every agent works it out for itself."""

    mean: Array
    information: Array
    scaling: Scaling

    def value_and_gradient(self, parameters: Array) -> Array:
        flat = torch.tensor(parameters, requires_grad=True)
        offset = flat - torch.from_numpy(self.mean)
        loss = offset @ torch.from_numpy(self.information) @ offset / 2
        loss = loss + energy_gains(flat, self.scaling).square().sum() / 2
        return np.r_[loss.item(), torch.autograd.grad(loss, flat)[0].numpy()]

    def curvature(self, parameters: Array) -> Array:
        flat = torch.from_numpy(parameters)
        violated = energy_gains(flat, self.scaling) > 0
        if not violated.any():
            return self.information
        jacobian = torch.func.jacrev(lambda p: energy_gains(p, self.scaling)[violated])(flat)
        return self.information + (jacobian.T @ jacobian).numpy()
