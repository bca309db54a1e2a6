"""The state lift g: scaled velocities s to the coordinates in which the dynamics are linear."""

from dataclasses import dataclass

import numpy as np

from ddkl.arrays import Array

# Hull terms are products of two entries of [s, |s|]: every sᵢsⱼ, then every |sᵢ|sⱼ.
FIRST_FACTOR = np.array([0, 0, 0, 1, 1, 2, 3, 3, 3, 4, 4, 4, 5, 5, 5])
SECOND_FACTOR = np.array([0, 1, 2, 1, 2, 2, 0, 1, 2, 0, 1, 2, 0, 1, 2])
HULL_TERMS = len(FIRST_FACTOR)


@dataclass(frozen=True, eq=False)
class Layer:
    """y = weight x + bias, with `weight` (outputs, inputs)."""

    weight: Array
    bias: Array

    def __call__(self, inputs: Array) -> Array:
        return inputs @ self.weight.T + self.bias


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
    def layers(self) -> tuple[Layer, ...]:
        return (self.layer,)

    @property
    def size(self) -> int:
        return 3 + HULL_TERMS + len(self.layer.bias) + 3

    def __call__(self, scaled: Array) -> Array:
        """(..., 3) to (..., size)."""
        inside = np.clip(scaled, *self.bounds)
        factors = np.concatenate([inside, np.abs(inside)], axis=-1)
        products = factors[..., FIRST_FACTOR] * factors[..., SECOND_FACTOR]
        learned = np.tanh(self.layer(inside)) - np.tanh(self.layer.bias)
        return np.concatenate([inside, products, learned, scaled - inside], axis=-1)


@dataclass(frozen=True, eq=False)
class NetworkLift:
    """The paper's lift: a ReLU network whose last layer is linear."""

    layers: tuple[Layer, ...]

    @property
    def size(self) -> int:
        return len(self.layers[-1].bias)

    def __call__(self, scaled: Array) -> Array:
        """(..., 3) to (..., size)."""
        for layer in self.layers[:-1]:
            scaled = np.maximum(layer(scaled), 0)
        return self.layers[-1](scaled)
