"""Summing positive semi-definite matrices over a fleet, in a quarter of their bytes.

Rounding such a matrix would swamp its small eigenvalues, and could turn them negative. So its
Cholesky factor is rounded instead, which adds only the square of the rounding error to them.
"""

import numpy as np

from ddkl.arrays import Array
from ddkl.distributed.consensus import Group
from ddkl.distributed.rounds import Rounds

DIGITS, BASE = 4, 2**13  # the entries in one double, which holds whole numbers up to 2⁵³ exactly
ONE = BASE // 2 - 1
JITTER = 1e-10  # of the diagonal, so that a singular matrix has a factor too
SMALLEST_ROOT = 1e-150  # whose square is still a double with all its digits
_PLACES = float(BASE) ** np.arange(DIGITS)


def total_curvature(group: Group, own: Array) -> Rounds[Array]:
    """The sum of all agents' (p, p) matrices, the same on each."""
    size = len(own)

    def merge(one: Array, other: Array) -> Array:
        return pack(unpack(one, size) + unpack(other, size))

    return unpack((yield from group.reduce(pack(own), merge)), size)


def pack(matrix: Array) -> Array:
    """The roots of the diagonal, and then the factor of the matrix that is scaled by them."""
    roots = np.sqrt(np.diag(matrix))
    scaled = matrix / np.outer(roots.clip(SMALLEST_ROOT), roots.clip(SMALLEST_ROOT))
    np.fill_diagonal(scaled, 1 + JITTER)
    digits = np.rint(ONE * (1 + np.linalg.cholesky(scaled)[np.tril_indices(len(matrix))]))
    return np.r_[roots, np.pad(digits, (0, -len(digits) % DIGITS)).reshape(-1, DIGITS) @ _PLACES]


def unpack(packed: Array, size: int) -> Array:
    lower, factor = np.tril_indices(size), np.zeros((size, size))
    digits = (packed[size:, None] // _PLACES % BASE).ravel()
    factor[lower] = digits[: len(lower[0])] / ONE - 1
    factor *= packed[:size, None]
    return factor @ factor.T
