"""The state lift g: scaled states s to the coordinates in which the dynamics are linear."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Protocol, Self, runtime_checkable

import numpy as np

from ddkl.arrays import Array


class Lift(Protocol):
    """All that predicting and steering need of a lift.

    The controller traces `__call__` with symbols and generates C from that. So keep to arithmetic,
    `@`, element-wise NumPy functions, `np.clip`, and indexing and `np.concatenate` on the last
    axis.
    """

    @property
    def size(self) -> int: ...

    def __call__(self, scaled: Array) -> Array:
        """(..., n) to (..., size)."""


@runtime_checkable
class SavedLift(Lift, Protocol):
    """A lift that a model file can hold, once `LIFTS` in file.py names its class."""

    def tensors(self) -> dict[str, Array]: ...

    @classmethod
    def from_tensors(cls, tensors: Mapping[str, Array]) -> Self: ...


@dataclass(frozen=True, eq=False)
class Layer:
    """y = weight x + bias, with `weight` (outputs, inputs)."""

    weight: Array
    bias: Array

    def __call__(self, inputs: Array) -> Array:
        return inputs @ self.weight.T + self.bias


@dataclass(frozen=True, eq=False)
class NetworkLift:
    """The paper's lift: a ReLU network whose last layer is linear."""

    layers: tuple[Layer, ...]

    @property
    def size(self) -> int:
        return len(self.layers[-1].bias)

    def __call__(self, scaled: Array) -> Array:
        for layer in self.layers[:-1]:
            scaled = np.maximum(layer(scaled), 0)
        return self.layers[-1](scaled)

    def tensors(self) -> dict[str, Array]:
        layers = enumerate(self.layers)
        return {f"{i}.{name}": array for i, layer in layers for name, array in vars(layer).items()}

    @classmethod
    def from_tensors(cls, tensors: Mapping[str, Array]) -> Self:
        indices = range(len(tensors) // 2)
        return cls(tuple(Layer(tensors[f"{i}.weight"], tensors[f"{i}.bias"]) for i in indices))
