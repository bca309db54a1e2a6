"""The loss: how unlikely the prediction errors are, plus how unlikely the parameters are.

Here is what every system shares. Its own subclasses say how it predicts, and what keeps it stable.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import product
from typing import Protocol

import numpy as np
import torch
from numpy.typing import ArrayLike
from scipy.linalg import eigh
from torch import Tensor

from ddkl.arrays import Array

SPREAD_UPDATES = 3
BATCH = 500  # windows whose own gradients are held at a time
STILL = 1e-3  # scaled; keeps a state that never changes from dividing by zero
RUN_AWAY = 1e30  # the loss of a model whose predictions overflow

WIDTHS = (0, 0.15, 0.5, 1.5)  # times the deviations among systems of one kind
STRONG_EVIDENCE = math.log(20)  # a Bayes factor
VAGUE = 0.01  # of the first prior's information

# From (R, S, n, W) factors on the errors to (p, R · W): each window's gradient of their sum.
Gradients = Callable[[Tensor], Tensor]


class DataLoss(ABC):
    """One agent's part: Σ weight · (ν + 1)/2 · log(1 + (error / spread)² / ν) over its windows.

    There are W windows of S steps and n measured states. `spread`, (S, n), is the error to expect.

    Args:
        weights: (S, W) the independent observations that each step of each window is worth.
        finest: (S, n) the least spread, which gives clean data an optimum.
        tails: ν, the degrees of freedom of the errors' Student distribution. Few forgive outliers.
        repeats: Rows that each window adds to the estimate of the curvature.

    Attributes:
        votes: (S, 1) from 0 to 1: how far this agent has enough data to tell the spread.
        observations: The independent errors that the windows are worth.
    """

    votes: Array

    def __init__(self, weights: Array, finest: Array, tails: float, repeats: int) -> None:
        self._weights = torch.from_numpy(weights[:, None])
        self._finest, self._tails, self._repeats = finest, tails, repeats
        self.observations = finest.shape[1] * self._weights.sum().item()

    @abstractmethod
    def _errors(self, parameters: Tensor) -> Tensor:
        """(S, n, W) measured minus predicted, scaled."""

    @abstractmethod
    def _linearised(self, parameters: Array, windows: slice) -> tuple[Tensor, Gradients]:
        """The errors of some windows, and the way to their gradients."""

    def errors(self, parameters: Array) -> Array:
        """(S, n, W) scaled prediction errors."""
        return self._errors(torch.from_numpy(parameters)).numpy()

    def spread(self, errors: Array) -> Array:
        """(S, n) their robust size."""
        squares, weights, trust = errors**2, self._weights.numpy(), np.ones_like(errors)
        for _ in range(SPREAD_UPDATES):
            trusted = weights * trust
            variance = (trusted * squares).sum(-1) / (trusted.sum(-1) + 1e-6) + self._finest**2
            trust = (self._tails + 1) / (self._tails + squares / variance[..., None])
        return np.sqrt(variance)

    def value_and_gradient(self, parameters: Array, spread: Array) -> Array:
        """The loss, followed by its gradient."""
        flat, tails = torch.tensor(parameters, requires_grad=True), self._tails
        squares = (self._errors(flat) / torch.from_numpy(spread[..., None])).square()
        loss = (tails + 1) / 2 * (self._weights * torch.log1p(squares / tails)).sum()
        both = np.r_[loss.item(), torch.autograd.grad(loss, flat)[0].numpy()]
        return both if (abs(both) < RUN_AWAY).all() else np.r_[RUN_AWAY, 0 * parameters]

    def curvature(self, parameters: Array, spread: Array, random: np.random.Generator) -> Array:
        """An unbiased estimate of the Gauss-Newton matrix J′J.

        Each window's rows of J are added up with random signs, which takes one backward pass
        instead of one per row. Only the steps' direction rests on this, never where they end.
        """
        variance, tails = torch.from_numpy(spread[..., None]).square(), self._tails
        curvature = np.zeros((len(parameters), len(parameters)))
        for first in range(0, self._weights.shape[-1], BATCH):
            batch = slice(first, first + BATCH)
            errors, gradients = self._linearised(parameters, batch)
            trust = (tails + 1) / (tails * variance + errors.detach().square())
            sizes = (self._weights[..., batch] * trust / self._repeats).sqrt()
            signs = [random.choice([-1.0, 1.0], sizes.shape) for _ in range(self._repeats)]
            rows = gradients(sizes * torch.from_numpy(np.array(signs))).numpy()
            curvature += rows @ rows.T
        return curvature


class Penalty(Protocol):
    """What must hold of a model whatever its data, as residuals that are then near zero."""

    def residuals(self, parameters: Array) -> Array: ...

    def linearised(self, parameters: Array) -> tuple[Array, Array]:
        """(k,) the residuals that are not negligible, and their (p, k) gradients."""


@dataclass(frozen=True, eq=False)
class PriorLoss:
    """The part that needs no data: a Gaussian, and a penalty. Every agent works it out for itself.

    Attributes:
        variations: Where `mean` is an earlier model, covariances by which the system may differ
            from that model's.
        first: With those, the information that there was before any data.
    """

    mean: Array
    information: Array
    penalty: Penalty
    variations: tuple[Array, ...] = ()
    first: Array | None = None

    def suited_to(self, point: Array, gradient: Array, curvature: Array) -> "PriorLoss":
        """Widened by as much of each variation as the data calls for.

        The data's loss is taken to be quadratic, with this gradient and curvature at `point`. Only
        a conflict with earlier logs shows that the system differs. So for this choice, all that
        they left open is taken to be far more open than the prior has it.
        """
        if not self.variations:
            return self
        ratios, directions = eigh(self.information, self.first)
        taught = directions / ((ratios - 1).clip(0) + VAGUE) @ directions.T
        widenings = [
            np.tensordot(np.square(widths), self.variations, 1)
            for widths in product(WIDTHS, repeat=len(self.variations))
        ]
        pull = gradient + curvature @ (self.mean - point)
        chosen = widenings[
            likeliest([log_evidence(taught + w, pull, curvature) for w in widenings])
        ]
        information = np.linalg.inv(np.linalg.inv(self.information) + chosen)
        return replace(self, information=information, variations=())

    def value(self, parameters: Array) -> float:
        offset, residuals = parameters - self.mean, self.penalty.residuals(parameters)
        return float(offset @ self.information @ offset + residuals @ residuals) / 2

    def derivatives(self, parameters: Array) -> tuple[Array, Array]:
        """The gradient and the Gauss-Newton matrix."""
        gradient = self.information @ (parameters - self.mean)
        residuals, rows = self.penalty.linearised(parameters)
        if not len(residuals):
            return gradient, self.information
        return gradient + rows @ residuals, self.information + rows @ rows.T


def log_evidence(covariance: Array, gradient: Array, curvature: Array) -> float:
    """How likely the data is under a Gaussian prior, at whose mean its loss has these slopes."""
    both = np.eye(len(covariance)) + curvature @ covariance
    gain = gradient @ covariance @ np.linalg.solve(both, gradient)
    return float(gain - np.linalg.slogdet(both)[1]) / 2


def likeliest(log_evidences: ArrayLike) -> int:
    """Which prior to take (empirical Bayes): the first, but for strong evidence for another."""
    favoured = np.array(log_evidences)
    favoured[0] += STRONG_EVIDENCE
    return int(favoured.argmax())
