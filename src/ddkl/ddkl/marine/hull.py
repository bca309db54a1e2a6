"""The lift of a hull's surge, sway and yaw rate."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from ddkl.arrays import Array
from ddkl.model.lift import Layer

# Hull terms are products of two entries of [s, |s|]: every sᵢsⱼ, then every |sᵢ|sⱼ.
FIRST_FACTOR = np.array([0, 0, 0, 1, 1, 2, 3, 3, 3, 4, 4, 4, 5, 5, 5])
SECOND_FACTOR = np.array([0, 1, 2, 1, 2, 2, 0, 1, 2, 0, 1, 2, 0, 1, 2])
HULL_TERMS = len(FIRST_FACTOR)


@dataclass(frozen=True, eq=False)
class HullLift:
    """The default lift: g(s) = [c; products of c and |c|; tanh(Wc + b) − tanh(b); s − c].

    The products are the shapes that Coriolis forces and drag take, and the network learns what
    they miss. g(0) = 0, so a boat at rest stays there. c is s clipped to `bounds`, (2, 3): nothing
    learned is extrapolated past them, and the excess s − c simply decays.
    """

    layer: Layer
    bounds: Array

    @property
    def size(self) -> int:
        return 3 + HULL_TERMS + len(self.layer.bias) + 3

    def __call__(self, scaled: Array) -> Array:
        inside = np.clip(scaled, *self.bounds)
        factors = np.concatenate([inside, np.abs(inside)], axis=-1)
        products = factors[..., FIRST_FACTOR] * factors[..., SECOND_FACTOR]
        learned = np.tanh(self.layer(inside)) - np.tanh(self.layer.bias)
        return np.concatenate([inside, products, learned, scaled - inside], axis=-1)

    def tensors(self) -> dict[str, Array]:
        return {"0.weight": self.layer.weight, "0.bias": self.layer.bias, "bounds": self.bounds}

    @classmethod
    def from_tensors(cls, tensors: Mapping[str, Array]) -> Self:
        return cls(Layer(tensors["0.weight"], tensors["0.bias"]), tensors["bounds"].reshape(2, 3))
