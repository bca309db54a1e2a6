"""The range of the states and inputs in a fleet's logs, and the spikes that do not count."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
from scipy.ndimage import median_filter

from ddkl.arrays import Array
from ddkl.distributed.consensus import Group
from ddkl.distributed.rounds import Rounds
from ddkl.episode import Episode

LEAST_SPIKE = 0.5  # m/s or rad/s
RANGE_GRID = 0.05  # ranges are rounded outwards to this, because an exact extreme would be a sample


def own_range(episodes: Sequence[Episode]) -> Array:
    """(2, n) the lowest and highest states, spikes aside."""
    return range_of(episode.velocities for episode in episodes)


def range_of(series: Iterable[Array]) -> Array:
    """The lowest and the highest of each column of some (T, columns) series, spikes aside."""
    steps = (np.concatenate([running_median(rows) for rows in series]) / RANGE_GRID).round(6)
    return RANGE_GRID * np.stack([np.floor(steps.min(axis=0)), np.ceil(steps.max(axis=0))])


def agree_on_range(group: Group, parameters: Array, *own: Array) -> Rounds[Array]:
    """The range that spans all of all agents' `own` ones."""
    outwards = np.array([[-1.0], [1.0]])
    return outwards * (yield from group.maximum(parameters, (outwards * own).max(axis=0)))


def running_median(rows: Array) -> Array:
    return median_filter(rows, size=5, axes=0, mode="mirror")


def without_spikes(episodes: Sequence[Episode]) -> list[Episode]:
    """A sample that leaps further than the velocity's whole range gets its neighbours' median.

    The loss forgives such a sample as a target, but not as the start of a prediction.
    """
    medians = [running_median(episode.velocities) for episode in episodes]
    limit = np.ptp(np.concatenate(medians), axis=0).clip(LEAST_SPIKE)
    return [
        replace(e, velocities=np.where(abs(e.velocities - median) > limit, median, e.velocities))
        for e, median in zip(episodes, medians, strict=True)
    ]
