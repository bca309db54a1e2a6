"""One agent's partial trajectory, and the loss of a model on it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from ddkl.arrays import Array
from ddkl.episode import Episode
from ddkl.learning.paper.network import LIFT_WIDTHS, Network, single
from ddkl.model import InputCurves, Model, Origin

BLOCK = 2000  # transitions at a time, so that long logs need no more memory for gradients


@dataclass(frozen=True, eq=False)
class Regression:
    """The problem of finding the Z that minimises ‖targets − inputs Z‖, with one row a sample."""

    inputs: Array
    targets: Array

    def solve(self) -> Array:
        return np.asarray(np.linalg.lstsq(self.inputs, self.targets)[0], np.float64)


class Trajectory:
    """The transitions of some episodes. `matrices` always means the pair M′ = [A, B]′ and C′.

    Attributes:
        sizes: r, n and m: of the lifted state, the state and the input.
    """

    def __init__(self, episodes: Sequence[Episode]) -> None:
        self._states = single(np.concatenate([e.velocities for e in episodes]))
        self._inputs = single(np.concatenate([e.commands for e in episodes]))
        self._continues = torch.cat([torch.arange(len(e)) < len(e) - 1 for e in episodes])
        self.transitions = int(self._continues.sum())
        n, m = self._states.shape[1], self._inputs.shape[1]
        self.sizes = max(LIFT_WIDTHS[-1], 2 * n), n, m  # C cannot recover more states than z has
        self.network = Network(n, *LIFT_WIDTHS[:-1], self.sizes[0])

    def model(self, weights: Array, matrices: Sequence[Array], span: Array, dt: float) -> Model:
        """The paper neither scales states nor lifts inputs. `span` is the states' range."""
        (r, n, m), (dynamics, readout) = self.sizes, (matrix.T.copy() for matrix in matrices)
        parts = dynamics[:, :r], dynamics[:, r:], readout, self.network.to_lift(weights)
        return Model(dt, *parts, InputCurves.identity(m), np.ones(n), span, origin=Origin("paper"))

    def regressions(self, weights: Array) -> tuple[Regression, Regression]:
        """The two problems whose solutions are the best matrices for θ = `weights`."""
        parts = zip(*self._blocks(single(weights)), strict=True)
        inputs, following, states = (torch.cat(part).double().numpy() for part in parts)
        return Regression(inputs, following), Regression(inputs[:, : self.sizes[0]], states)

    def loss(self, weights: Array, matrices: Sequence[Array]) -> float:
        """L = (‖Ḡ − M N‖² + ‖X − C G‖²) / 2T."""
        return sum(part.item() for part in self._losses(single(weights), matrices))

    def loss_and_gradient(self, weights: Array, matrices: Sequence[Array]) -> tuple[float, Tensor]:
        """L and its gradient by θ."""
        variable = single(weights).requires_grad_()
        loss, gradient = 0.0, torch.zeros(len(weights))
        for part in self._losses(variable, matrices):
            loss += part.item()
            gradient += torch.autograd.grad(part, variable)[0]
        return loss, gradient

    def _losses(self, weights: Tensor, matrices: Sequence[Array]) -> Iterator[Tensor]:
        dynamics, readout = map(single, matrices)
        for inputs, following, states in self._blocks(weights):
            unexplained = (following - inputs @ dynamics).square().sum()
            unrecovered = (states - inputs[:, : self.sizes[0]] @ readout).square().sum()
            yield (unexplained + unrecovered) / (2 * self.transitions)

    def _blocks(self, weights: Tensor) -> Iterator[tuple[Tensor, Tensor, Tensor]]:
        """N′ = [G′, U′], Ḡ′ and X′, with one row per transition."""
        for first in range(0, len(self._states) - 1, BLOCK):
            rows = slice(first, first + BLOCK + 1)
            starts = self._continues[rows][:BLOCK].nonzero()[:, 0]
            lifted = self.network(weights, self._states[rows])
            inputs = torch.cat([lifted, self._inputs[rows]], dim=1)
            yield inputs[starts], lifted[starts + 1], self._states[rows][starts]
