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
    """The default lift: g(s) = [c; products of c and |c|; s − c].

    The products are the shapes that Coriolis forces and drag take. g(0) = 0, so a boat at rest
    stays there. c is s clipped to `bounds`, (2, 3): nothing learned is extrapolated past them, and
    the excess s − c simply decays.

    Models of format version 1 have a `layer`, and tanh(Wc + b) − tanh(b) after the products.
    """

    bounds: Array
    layer: Layer | None = None

    @property
    def size(self) -> int:
        return 3 + HULL_TERMS + (len(self.layer.bias) if self.layer else 0) + 3

    def __call__(self, scaled: Array) -> Array:
        inside = np.clip(scaled, *self.bounds)
        factors = np.concatenate([inside, np.abs(inside)], axis=-1)
        products = factors[..., FIRST_FACTOR] * factors[..., SECOND_FACTOR]
        units = [np.tanh(self.layer(inside)) - np.tanh(self.layer.bias)] if self.layer else []
        return np.concatenate([inside, products, *units, scaled - inside], axis=-1)

    def tensors(self) -> dict[str, Array]:
        layer = {"0.weight": self.layer.weight, "0.bias": self.layer.bias} if self.layer else {}
        return {"bounds": self.bounds, **layer}

    @classmethod
    def from_tensors(cls, tensors: Mapping[str, Array]) -> Self:
        layer = Layer(tensors["0.weight"], tensors["0.bias"]) if len(tensors) > 1 else None
        return cls(tensors["bounds"].reshape(2, 3), layer)
