"""A ReLU network whose weights θ are one flat vector, and the ways to move them."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn
from torch.optim.adam import adam

from ddkl.arrays import Array
from ddkl.layout import Layout
from ddkl.model import NetworkLift

LIFT_WIDTHS = (256, 256, 8)


class Network:
    """`widths` run from the input to the output, whose layer is linear."""

    def __init__(self, *widths: int) -> None:
        layers = [nn.Linear(*pair, device="meta") for pair in pairwise(widths)]
        activated = (nn.Sequential(layer, nn.ReLU(inplace=True)) for layer in layers[:-1])
        self._module = nn.Sequential(*activated, layers[-1])
        self._layers = {str(i): (y, 1 + x) for i, (x, y) in enumerate(pairwise(widths))}
        self._layout = Layout(**self._layers)  # each layer as [bias, weight]
        self.size = self._layout.size

    def draw(self, seed: int) -> Array:
        """Weights uniform within ±1/√inputs, as PyTorch draws them, but alike on any computer."""
        bounds = self._layout.join({i: (x - 1) ** -0.5 for i, (_, x) in self._layers.items()})
        return np.random.default_rng(seed).uniform(-bounds, bounds)

    def __call__(self, weights: Tensor, inputs: Tensor) -> Tensor:
        named = zip(self._module.state_dict(), self._tensors(weights).values(), strict=True)
        return torch.func.functional_call(self._module, dict(named), inputs)

    def to_lift(self, weights: Array) -> NetworkLift:
        tensors = self._tensors(torch.tensor(weights))
        return NetworkLift.from_tensors({name: x.numpy().copy() for name, x in tensors.items()})

    def _tensors(self, weights: Tensor) -> dict[str, Tensor]:
        tensors: dict[str, Tensor] = {}
        for index, rows in self._layout.split(weights).items():
            tensors |= {f"{index}.weight": rows[:, 1:], f"{index}.bias": rows[:, 0]}
        return tensors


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
        usual: dict[str, Any] = {"beta1": 0.9, "beta2": 0.999, "eps": 1e-8, "weight_decay": 0.0}
        usual |= {"lr": self.learning_rate, "fused": True, "amsgrad": False, "maximize": False}
        adam([moved], [gradient], [mean], [square], [], [torch.tensor(float(self.steps))], **usual)
        self.steps += 1
        return moved.double().numpy()

    def diminishing(self, weights: Array, gradient: Tensor) -> Array:
        self.steps += 1
        return weights - self.learning_rate / self.steps**0.5 * gradient.numpy()


def single(values: Array) -> Tensor:
    """A copy in single precision, in which networks are trained."""
    return torch.from_numpy(values.astype(np.float32))
