"""The array type and the column names that the whole library shares."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ddkl.errors import InputError

Array = NDArray[np.float64]

VELOCITIES = ("surge", "sway", "yaw_rate")
THRUSTERS = ("left", "right")


def checked_rows(name: str, values: ArrayLike, columns: int | None, gaps: bool = False) -> Array:
    """A user's `values` as a finite (rows, columns) array. A flat one is a single column.

    Args:
        columns: None allows any number.
        gaps: Let NaN stand for what is missing.
    """
    try:
        rows = np.asarray(values, np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be an array of numbers: {error}") from error
    if rows.ndim == 1 and columns in (None, 1):
        rows = rows[:, None]
    if rows.ndim != 2 or columns not in (None, rows.shape[1]):
        wanted = f"(rows, {'columns' if columns is None else columns})"
        raise InputError(f"{name} must have the shape {wanted}, not {rows.shape}")
    if np.isinf(rows).any() or (np.isnan(rows).any() and not gaps):
        raise InputError(f"{name} holds NaN or infinity")
    return rows
