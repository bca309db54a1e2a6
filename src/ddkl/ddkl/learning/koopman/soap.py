"""SOAP (Vyas and others, 2024): Adam in the eigenbasis of each matrix's gradient statistics.

A lift's features are nearly collinear, so plain Adam needs many times the steps. In a fleet, each
step costs rounds of messages.
"""

import math
from collections.abc import Mapping

import numpy as np

from ddkl.arrays import Array
from ddkl.layout import Layout

MOMENTUM = 0.9
MEMORY = 0.97  # of the squared gradients, from one step to the next
SIDES = ("left", "right")


class Soap:
    """Set `bases` to the `eigenbases` before the first step, and again now and then."""

    def __init__(self, shapes: Mapping[str, tuple[int, ...]]) -> None:
        matrices = {name: (math.prod(s[:-1]), math.prod(s[-1:])) for name, s in shapes.items()}
        squares = {
            f"{side} {name}": (size, size)
            for name, shape in matrices.items()
            for side, size in zip(SIDES, shape, strict=True)
        }
        moments = {f"{k} {name}": s for name, s in matrices.items() for k in ("mean", "square")}
        self._parameters = Layout(**matrices)
        self._bases, self._steps = Layout(**squares), 0
        self._kept = {name: np.zeros(shape) for name, shape in (squares | moments).items()}
        self.bases = np.zeros(self._bases.size)

    def direction(self, gradient: Array) -> Array:
        """The way down, with entries of about unit size."""
        self._steps = step = self._steps + 1
        kept, basis, directions = self._kept, self._bases.split(self.bases), {}
        for name, own in self._parameters.split(gradient).items():
            left, right = (basis[f"{side} {name}"] for side in SIDES)
            mean = _blend(kept[f"mean {name}"], own, MOMENTUM, step)
            square = _blend(kept[f"square {name}"], (left.T @ own @ right) ** 2, MEMORY, step)
            _blend(kept[f"left {name}"], own @ own.T, MEMORY, step)
            _blend(kept[f"right {name}"], own.T @ own, MEMORY, step)
            # A change of basis can leave `square` too small for a few steps.
            ratio = (left.T @ mean @ right / (np.sqrt(square) + 1e-8)).clip(-1, 1)
            directions[name] = -left @ ratio @ right.T
        return self._parameters.join(directions)

    def eigenbases(self) -> Array:
        return self._bases.join(
            {name: np.linalg.eigh(self._kept[name])[1] for name in self._bases.shapes}
        )


def _blend(mean: Array, new: Array, kept: float, step: int) -> Array:
    """Update a running mean in place, and return it without the bias of its start at zero."""
    mean += (1 - kept) * (new - mean)
    return mean / (1 - kept**step)
