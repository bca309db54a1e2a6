"""A system's part in the loss: its prediction errors, and a penalty on instability."""

import math
from dataclasses import dataclass

import numpy as np
import torch
from numpy.typing import ArrayLike
from scipy.special import expit
from torch import Tensor

from ddkl.arrays import Array
from ddkl.learning.koopman.dynamics import Predictor
from ddkl.learning.koopman.windows import Windows
from ddkl.learning.loss import STILL, DataLoss, Gradients

TAILS = 100.0  # nearly Gaussian: a system's rare large errors are where it is least linear
FINEST = 3e-4  # of a state's pace: the error of one step that is not worth lessening
UNEVEN = 10.0  # no state's errors count for more than this many times another's
FULL_VOTE = 20.0  # observations
ROWS_PER_PARAMETER, MOST_REPEATS = 4, 24  # in the estimate of the curvature
FARTHEST = 1e6  # deviations, at which an error that runs away is held
STIFFNESS, SHARPNESS = 10.0, 4.0  # of the penalty, and of its knee
NEGLIGIBLE = 1e-4


class PredictionLoss(DataLoss):
    """Of `windows`, which are this agent's `share` of the fleet's."""

    def __init__(self, predictor: Predictor, windows: Windows, share: float = 1.0) -> None:
        self._predictor, self._windows = predictor, windows
        steps, count = windows.weights.shape
        ahead = (np.arange(steps) + 2 - windows.past).clip(1)[:, None]
        finest = FINEST * predictor.pace[: predictor.measured] * np.sqrt(ahead)
        rows = ROWS_PER_PARAMETER * predictor.layout.size * share
        repeats = min(max(math.ceil(rows / max(count, 1)), 1), MOST_REPEATS)
        super().__init__(windows.weights, finest, TAILS, repeats)
        self.votes = np.minimum(steps * windows.weights.sum(axis=1, keepdims=True) / FULL_VOTE, 1)

    def spread(self, errors: Array) -> Array:
        """A state that is fitted exactly would pin the features that the others still need."""
        own, pace = super().spread(errors), self._predictor.pace[: self._predictor.measured]
        return np.maximum(own, pace * (own / pace).max(axis=1, keepdims=True) / UNEVEN)

    def relative_errors(self, parameters: Array) -> Array:
        """(n,) the RMS error after the past samples, over that of holding the last of them."""
        missed, held = self.squares(parameters).sum(axis=1)[:2]
        return np.sqrt(missed / (held + STILL**4))

    def squares(self, parameters: Array) -> Array:
        """(3, H, n) weighted sums by step ahead: of squared errors, of holding's, and of ones."""
        windows, last = self._windows, self._windows.past - 1
        held = (windows.measured[last + 1 :] - windows.measured[last]).numpy().swapaxes(1, 2)
        each = np.stack([self.errors(parameters)[last:] ** 2, held**2, np.ones_like(held)])
        return (each * windows.weights[last:, None]).sum(axis=-1)

    def _errors(self, parameters: Tensor) -> Tensor:
        states = states_of(self._predictor, parameters, self._windows)
        return _errors_of(states, self._windows.measured)

    def _linearised(self, parameters: Array, windows: slice) -> tuple[Tensor, Gradients]:
        """Backpropagation through time finds how each state matters. All steps are then taken
        again side by side, with a copy of the parameters for each window.
        """
        flat = torch.tensor(parameters, requires_grad=True)
        given, measured, inputs, _, past = batch = self._windows.taken(windows)
        states = states_of(self._predictor, flat, batch)
        errors = _errors_of(states, measured)

        copies = flat.detach().expand(len(states[0]), -1).clone().requires_grad_()
        start, step = self._predictor.recursion(copies)
        y, u = (each[:-1].transpose(0, 1) for each in (measured, inputs))
        before = torch.stack(states[:-1], dim=1).detach()
        error = (y - before[..., : y.shape[-1]]) * (torch.arange(y.shape[1]) < past)[:, None]
        again = torch.cat([start(given[:, None], u[:, :1]), step(before, u, error)], dim=1)

        def gradients(factors: Tensor) -> Tensor:
            adjoints = torch.autograd.grad(errors, states, factors, is_grads_batched=True)
            each = torch.stack(adjoints, dim=2).unbind()
            rows = [torch.autograd.grad(again, copies, one, retain_graph=True)[0] for one in each]
            return torch.cat(rows).nan_to_num(0, 0, 0).T

        return errors, gradients


def states_of(predictor: Predictor, parameters: Tensor, windows: Windows) -> list[Tensor]:
    """The (W, order) state at each sample, before that sample corrects it."""
    given, measured, inputs, _, past = windows
    start, step = predictor.recursion(parameters)
    states = [start(given.detach().requires_grad_(parameters.requires_grad), inputs[0])]
    for k, u in enumerate(inputs[:-1].unbind()):
        error = measured[k] - states[-1][:, : predictor.measured] if 0 < k < past else None
        states.append(step(states[-1], u, error))
    return states


def _errors_of(states: list[Tensor], measured: Tensor) -> Tensor:
    errors = measured[1:] - torch.stack(states[1:])[..., : measured.shape[-1]]
    return errors.transpose(1, 2).nan_to_num(FARTHEST).clamp(-FARTHEST, FARTHEST)


@dataclass(frozen=True, eq=False)
class Stability:
    """A `Penalty` on each eigenvalue of the linear part whose size exceeds `radius`.

    All other features are bounded, so a free run cannot then grow exponentially.

    Attributes:
        steps: A mode may grow by less than e-fold in so many steps.
    """

    predictor: Predictor
    radius: float
    steps: float

    def residuals(self, parameters: Array) -> Array:
        eigenvalues = np.linalg.eigvals(self.predictor.transition(parameters))
        return STIFFNESS * np.logaddexp(0, self._excess(abs(eigenvalues)))

    def linearised(self, parameters: Array) -> tuple[Array, Array]:
        predictor = self.predictor
        eigenvalues, right = np.linalg.eig(predictor.transition(parameters))
        excess, left = self._excess(abs(eigenvalues)), np.linalg.pinv(right)
        residuals = STIFFNESS * np.logaddexp(0, excess)
        near = np.flatnonzero(residuals > NEGLIGIBLE)
        rows = np.zeros((len(parameters), len(near)))
        by_entry = predictor.layout.split(rows)["linear"]
        for column, i in enumerate(near):
            of_size = (np.outer(left[i], right[:, i]) * abs(eigenvalues[i]) / eigenvalues[i]).real
            slope = STIFFNESS * SHARPNESS * self.steps * expit(excess[i])
            by_entry[: predictor.order, :, column] = slope * of_size * predictor.pace
        return residuals[near], rows

    def enforced(self, parameters: Array) -> Array:
        """With every eigenvalue that is too large moved onto the limit."""
        predictor, parameters = self.predictor, parameters.copy()
        eigenvalues, right = np.linalg.eig(predictor.transition(parameters))
        excess = eigenvalues * (1 - self.radius / abs(eigenvalues).clip(self.radius))
        change = (right * excess @ np.linalg.pinv(right)).real / predictor.pace
        predictor.layout.split(parameters)["linear"][: predictor.order] -= change
        return parameters

    def _excess(self, sizes: ArrayLike) -> Array:
        return SHARPNESS * (self.steps * np.subtract(sizes, self.radius) - 1)
