"""Taking a sensor's wildest samples out before learning."""

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import median_filter

from ddkl.arrays import Array
from ddkl.episode import Episode

LEAST_SPIKE = 0.5  # m/s or rad/s


def running_median(episode: Episode) -> Array:
    return median_filter(episode.velocities, size=5, axes=0, mode="mirror")


def without_spikes(episodes: Sequence[Episode]) -> list[Episode]:
    """A sample that leaps further than the velocity's whole range gets its neighbours' median.

    The loss forgives such a sample as a target, but not as the start of a prediction.
    """
    medians = [running_median(episode) for episode in episodes]
    limit = np.ptp(np.concatenate(medians), axis=0).clip(LEAST_SPIKE)
    return [
        Episode(np.where(abs(e.velocities - median) > limit, median, e.velocities), e.commands)
        for e, median in zip(episodes, medians, strict=True)
    ]
