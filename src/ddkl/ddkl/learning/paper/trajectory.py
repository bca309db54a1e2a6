"""One agent's partial trajectory, and the loss of a model on it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from ddkl.arrays import Array
from ddkl.episode import Episode
from ddkl.learning.paper.network import LIFT, single

BLOCK = 2000  # transitions at a time, so that long logs need no more memory for gradients


@dataclass(frozen=True, eq=False)
class Regression:
    """The problem of finding the Z that minimises ‖targets − inputs Z‖, with one row a sample."""

    inputs: Array
    targets: Array

    def solve(self) -> Array:
        return np.asarray(np.linalg.lstsq(self.inputs, self.targets)[0], np.float64)


@dataclass(frozen=True, eq=False)
class _Block:
    """Consecutive samples. `starts` are the rows whose next row belongs to the same episode."""

    velocities: Tensor
    commands: Tensor
    starts: Tensor

    def lifted(self, weights: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """N′ = [G′, U′], Ḡ′ and X′, with one row per transition."""
        lifted = LIFT(weights, self.velocities)
        inputs = torch.cat([lifted, self.commands], dim=1)
        return inputs[self.starts], lifted[self.starts + 1], self.velocities[self.starts]


class Trajectory:
    """The transitions of some episodes. `matrices` always means the pair M′ = [A, B]′ and C′."""

    def __init__(self, episodes: Sequence[Episode]) -> None:
        velocities = single(np.concatenate([e.velocities for e in episodes]))
        commands = single(np.concatenate([e.commands for e in episodes]))
        continues = torch.cat([torch.arange(len(e)) < len(e) - 1 for e in episodes])
        self.transitions = int(continues.sum())
        self._blocks = [
            _Block(
                velocities[first : first + BLOCK + 1],
                commands[first : first + BLOCK + 1],
                continues[first : first + BLOCK].nonzero()[:, 0],
            )
            for first in range(0, len(velocities) - 1, BLOCK)
        ]

    def regressions(self, weights: Array) -> tuple[Regression, Regression]:
        """The two problems whose solutions are the best matrices for θ = `weights`."""
        parts = [block.lifted(single(weights)) for block in self._blocks]
        inputs, following, velocities = (
            torch.cat(part).double().numpy() for part in zip(*parts, strict=True)
        )
        return Regression(inputs, following), Regression(inputs[:, : LIFT.outputs], velocities)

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
        for block in self._blocks:
            inputs, following, velocities = block.lifted(weights)
            unexplained = (following - inputs @ dynamics).square().sum()
            unrecovered = (velocities - inputs[:, : LIFT.outputs] @ readout).square().sum()
            yield (unexplained + unrecovered) / (2 * self.transitions)
