"""The first stage: agreeing on the scaling."""

from collections.abc import Sequence

import numpy as np

from ddkl.arrays import Array
from ddkl.episode import Episode
from ddkl.learning.consensus import Group
from ddkl.learning.default.spikes import running_median
from ddkl.learning.default.windows import Windows
from ddkl.learning.learner import Rounds

SMALLEST_SCALE = 0.05  # m/s or rad/s; a log may hold no sway at all
RANGE_GRID = 0.05


def agree_on_scale(group: Group, parameters: Array, windows: Windows) -> Rounds[Array]:
    """(3,) a brisk value of each velocity. A mean of square roots hardly feels outliers."""
    weights = windows.weights[0]
    sums = np.r_[np.sqrt(np.abs(windows.velocities[0])) @ weights, weights.sum()]
    sums = yield from group.total(parameters, sums)
    return np.maximum(3 * (sums[:3] / sums[3]) ** 2, SMALLEST_SCALE)


def own_range(episodes: Sequence[Episode]) -> Array:
    """(2, 3) the lowest and highest velocities, spikes aside.

    They are rounded outwards, because an exact extreme would be a sample.
    """
    smooth = [running_median(episode) for episode in episodes]
    low = np.min([velocities.min(axis=0) for velocities in smooth], axis=0)
    high = np.max([velocities.max(axis=0) for velocities in smooth], axis=0)
    return RANGE_GRID * np.stack([np.floor(low / RANGE_GRID), np.ceil(high / RANGE_GRID)])


def agree_on_range(group: Group, parameters: Array, own: Array) -> Rounds[Array]:
    outwards = np.array([[-1.0], [1.0]])
    return outwards * (yield from group.maximum(parameters, outwards * own))
