"""Step 1: agreeing on the least-squares matrices, for fixed θ."""

from collections.abc import Iterable

import numpy as np

from ddkl.arrays import Array
from ddkl.learning.paper.trajectory import Regression


class MatrixUpdate:
    """One agent's update for one regression, with all weights wᵢⱼ = 1, its self-arc included.

    Z is M′ with E beside it, or C′ with Ê. With d for the number of arcs, N′ for the regression's
    inputs and Y′ for its targets:

        [d I + c N N′   d I] [Z⁺]   [ d Z + Σⱼ Eⱼ + c N Y′]
        [   −d I        d I] [E⁺] = [−Σⱼ Zⱼ + d E         ]

    From any start, every agent's Z tends to the minimiser of Σᵢ cᵢ ‖Yᵢ′ − Nᵢ′ Z‖².
    """

    def __init__(self, regression: Regression, neighbours: int, c: float) -> None:
        self._arcs = neighbours + 1
        gram = regression.inputs.T @ regression.inputs
        diagonal = self._arcs * np.eye(len(gram))
        system = np.block([[diagonal + c * gram, diagonal], [-diagonal, diagonal]])
        self._inverse = np.linalg.inv(system)
        self._pull = c * regression.inputs.T @ regression.targets

    def __call__(self, own: Array, theirs: Iterable[Array]) -> Array:
        """Z stacked on E, (2, inputs, targets), from the same and the neighbours' flat ones."""
        sums = sum((other.reshape(own.shape) for other in theirs), own)
        upper = self._arcs * own[0] + sums[1] + self._pull
        lower = self._arcs * own[1] - sums[0]
        return (self._inverse @ np.concatenate([upper, lower])).reshape(own.shape)
