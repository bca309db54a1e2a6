"""A ReLU network whose weights θ are one flat vector."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import torch
from torch import Tensor

from ddkl.arrays import Array
from ddkl.model import Layer, NetworkLift


@dataclass(frozen=True)
class Network:
    """`widths` run from the input to the output, whose layer is linear."""

    widths: tuple[int, ...]

    @property
    def outputs(self) -> int:
        return self.widths[-1]

    @property
    def size(self) -> int:
        return sum(self._layer_sizes)

    def draw(self, seed: int) -> Array:
        """Weights uniform within ±1/√inputs, as PyTorch draws them, but alike on any computer."""
        bounds = np.repeat(np.array(self.widths[:-1]) ** -0.5, self._layer_sizes)
        return np.random.default_rng(seed).uniform(-bounds, bounds)

    def __call__(self, weights: Tensor, inputs: Tensor) -> Tensor:
        """(T, inputs) to (T, outputs).

        A unit that is on for all T rows, or off for all, is linear there. Such units, most of them
        on a boat's velocities, are folded into `mapping`, and only those that bend become
        `features`. Values and gradients are those of the plain network, at a fraction of its cost.
        """
        *hidden, last = self.layers(weights)
        features = torch.cat([inputs.new_ones(1, len(inputs)), inputs.T])
        mapping = torch.eye(len(features), dtype=inputs.dtype)[1:]
        for layer in hidden:
            mapping = _compose(layer, mapping)
            with torch.no_grad():
                sums = mapping @ features
                on = sums.amin(dim=1) > 0
                bends = (sums.amax(dim=1) > 0) & ~on
            features = torch.cat([features, (mapping[bends] @ features).relu_()])
            own_features = torch.eye(len(on), dtype=inputs.dtype)[bends].T
            mapping = torch.cat([mapping * on[:, None], own_features], dim=1)
        return (_compose(last, mapping) @ features).T

    def to_lift(self, weights: Array) -> NetworkLift:
        layers = (layer.numpy() for layer in self.layers(torch.tensor(weights)))
        return NetworkLift(tuple(Layer(rows[:, 1:].copy(), rows[:, 0].copy()) for rows in layers))

    def layers(self, weights: Tensor) -> list[Tensor]:
        """Each layer as [bias, weight], (outputs, 1 + inputs)."""
        parts = weights.split(self._layer_sizes)
        return [part.view(width, -1) for part, width in zip(parts, self.widths[1:], strict=True)]

    @property
    def _layer_sizes(self) -> list[int]:
        return [(1 + inputs) * outputs for inputs, outputs in pairwise(self.widths)]


def single(values: Array) -> Tensor:
    """A copy in single precision, in which networks are trained."""
    return torch.from_numpy(values.astype(np.float32))


def _compose(layer: Tensor, mapping: Tensor) -> Tensor:
    """The layer after `mapping`. The first feature is the constant 1, which takes the bias."""
    return layer @ torch.cat([torch.eye(1, mapping.shape[1], dtype=mapping.dtype), mapping])


LIFT = Network((3, 256, 256, 8))
