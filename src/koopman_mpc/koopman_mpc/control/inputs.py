"""Checks on the numbers that a user hands the controller."""

import numpy as np

from ddkl.arrays import Array
from ddkl.errors import InputError

FARTHEST = 1e8  # beyond every map's coordinates


def rows(name: str, values: object, columns: int) -> Array:
    """A copy of `values` as (N, columns) finite numbers; N may be 0."""
    try:
        table = np.array(values, np.float64)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be made of numbers, {columns} to a row") from None
    if table.size and (table.ndim != 2 or table.shape[1] != columns):
        raise InputError(f"{name} must have {columns} numbers to a row, not shape {table.shape}")
    if not (np.abs(table) < FARTHEST).all():
        raise InputError(f"{name} holds NaN, infinity or a number beyond {FARTHEST:g}")
    return table.reshape(-1, columns)
