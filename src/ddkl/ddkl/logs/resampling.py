"""Moving samples to other times. Motion is continuous; a command holds until the next."""

import numpy as np

from ddkl.arrays import Array


def interpolate(time: Array, values: Array, at: Array) -> Array:
    """(T, n) values, joined by straight lines, at the times `at`."""
    return np.column_stack([np.interp(at, time, column) for column in values.T])


def mean_of_held(time: Array, values: Array, edges: Array) -> Array:
    """The mean over each step between `edges` of (T,) values that hold until the next.

    The impulse of every step is kept, so no command moves in time. The last value holds for good.
    """
    first = (np.searchsorted(time, edges[:-1], side="right") - 1).clip(min=0)
    last = (np.searchsorted(time, edges[1:], side="left") - 1).clip(min=0)
    knots = np.append(time, max(time[-1], edges[-1]) + 1.0)
    impulse = np.append(0.0, np.cumsum(values * np.diff(knots)))
    means = (np.diff(np.interp(edges, knots, impulse)) / np.diff(edges)).clip(
        values.min(), values.max()
    )
    # Rounding must not turn a steady command, zero above all, into a slightly different one.
    changes = np.append(0, np.cumsum(np.diff(values) != 0))
    return np.where(changes[first] == changes[last], values[first], means)
