"""Named arrays as one flat vector, which is how they travel."""

import math
from collections.abc import Mapping
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from ddkl.arrays import Array

Flat = TypeVar("Flat", bound=Any)  # a NumPy array or a torch tensor


class Layout:
    def __init__(self, **shapes: tuple[int, ...]) -> None:
        self.shapes = shapes
        self.size = sum(map(math.prod, shapes.values()))

    def split(self, flat: Flat) -> dict[str, Flat]:
        """Views of the parts. Any axes after the first are kept."""
        parts, start = {}, 0
        for name, shape in self.shapes.items():
            parts[name] = flat[start : start + math.prod(shape)].reshape(shape + flat.shape[1:])
            start += math.prod(shape)
        return parts

    def join(self, parts: Mapping[str, ArrayLike]) -> Array:
        """Each part is broadcast to its shape."""
        filled = (np.broadcast_to(parts[name], shape) for name, shape in self.shapes.items())
        return np.concatenate([part.ravel() for part in filled], dtype=np.float64)


def to_upper(symmetric: Array) -> Array:
    return symmetric[np.triu_indices(len(symmetric))]


def from_upper(upper: Array) -> Array:
    size = math.isqrt(2 * len(upper))
    symmetric = np.empty((size, size))
    symmetric[np.triu_indices(size)] = symmetric.T[np.triu_indices(size)] = upper
    return symmetric
