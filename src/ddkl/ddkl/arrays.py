"""The array type and the column names that the whole library shares."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ddkl.errors import InputError

Array = NDArray[np.float64]

VELOCITIES = ("surge", "sway", "yaw_rate")
THRUSTERS = ("left", "right")


def checked_rows(name: str, values: ArrayLike, columns: int | None) -> Array:
    """A user's `values` as a finite (rows, columns) array. None allows any number of columns."""
    try:
        rows = np.asarray(values, np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be an array of numbers: {error}") from error
    if rows.ndim != 2 or rows.shape[1] != (columns or max(rows.shape[1], 1)):
        wanted = f"(rows, {columns or '1 or more columns'})"
        raise InputError(f"{name} must have the shape {wanted}, not {rows.shape}")
    if not np.isfinite(rows).all():
        raise InputError(f"{name} holds NaN or infinity")
    return rows
