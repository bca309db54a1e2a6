"""The two ways in which Step 2 moves θ along its gradient."""

from dataclasses import dataclass

import torch
from torch import Tensor
from torch.optim.adam import adam

from ddkl.arrays import Array
from ddkl.learning.paper.network import single


@dataclass(eq=False)
class Optimiser:
    """Its memory is laid open, so that it can go into checkpoints.

    Attributes:
        moments: (2, size) Adam's running means of the gradient and of its square.
        steps: The number of steps taken.
    """

    learning_rate: float
    moments: Tensor
    steps: int = 0

    def adam(self, weights: Array, gradient: Tensor) -> Array:
        moved, (mean, square) = single(weights), self.moments
        adam(
            [moved],
            [gradient],
            [mean],
            [square],
            [],
            [torch.tensor(float(self.steps))],
            fused=True,
            amsgrad=False,
            beta1=0.9,
            beta2=0.999,
            lr=self.learning_rate,
            weight_decay=0.0,
            eps=1e-8,
            maximize=False,
        )
        self.steps += 1
        return moved.double().numpy()

    def diminishing(self, weights: Array, gradient: Tensor) -> Array:
        self.steps += 1
        return weights - self.learning_rate / self.steps**0.5 * gradient.numpy()
