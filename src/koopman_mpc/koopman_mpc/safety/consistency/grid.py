"""The seconds into which the dynamic test cuts a window, and how they hang together."""

from functools import cache

import numpy as np

from ddkl.arrays import Array

STEPS = 5  # into which a second is cut
OLDEST_ONSET = 10  # s; a change that is older counts as having been there all along


class Grid:
    """All that depends only on the number of seconds, N.

    Attributes:
        times: The steps' edges, which end at zero.
        mean, slope: From values within steps to each second's mean, and from values at their edges
            to its mean rate. Neighbouring seconds overlap, which damps short waves.
        onsets: (O, N) how much of each second a change at each onset reaches.
        before, settled: Likewise, the seconds before it and those well after.
        apart: (N, N) the time between each two seconds.
    """

    def __init__(self, seconds: int) -> None:
        steps, each = (seconds + 1) * STEPS - 1, np.arange(seconds)
        self.times = np.arange(-steps, 1) / STEPS
        from_middle = np.abs(np.arange(steps) - (each[:, None] + 1) * STEPS + 1)
        self.mean = (STEPS - from_middle).clip(0) / STEPS**2
        self.slope = self.mean @ np.diff(np.eye(steps + 1), axis=0) * STEPS
        self.eye, self.apart = np.eye(seconds), np.abs(each[:, None] - each)
        self.gradient = np.gradient(self.eye, axis=1)

        first = np.array([-2, *range(max(seconds - OLDEST_ONSET, 1), seconds - 1)])[:, None]
        self.onsets = (each > first) + 0.6 * (each == first)
        self.before, self.settled = 1.0 * (each < first), 1.0 * (each > first + 1)


grid_of = cache(Grid)


def interleave(per_axis: Array) -> Array:
    """(3, N, N) to (3 N, 3 N), with no covariance between the axes."""
    whole = np.zeros((3 * per_axis.shape[1],) * 2)
    for axis, block in enumerate(per_axis):
        whole[axis::3, axis::3] = block
    return whole


def across_axes(per_second: Array) -> Array:
    """(N, N) to (3 N, 3 N), alike for each pair of axes."""
    return per_second.repeat(3, axis=0).repeat(3, axis=1)
