"""Adding the pose to a log's rows, as far as it agrees with their velocities.

Nothing but a column's name may say that it holds the pose, and its frame or unit can differ.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ddkl.logs.log import Stretch
from ddkl.logs.motion import position
from ddkl.logs.series import Series

SPAN = 5.0  # seconds over which changes are compared, so that noise and latency count for little
LEAST_TURN, LEAST_WAY = 0.3, 2.0  # radians and metres in that time that stand out from noise


def with_poses(stretches: Sequence[Stretch], signals: Mapping[str, Series]) -> tuple[Stretch, ...]:
    time = np.concatenate([stretch.time for stretch in stretches])
    surge, sway, yaw_rate = np.vstack([stretch.velocities for stretch in stretches]).T
    starts = np.cumsum([len(stretch.time) for stretch in stretches[:-1]], dtype=np.intp)
    poses = np.full((len(time), 3), np.nan)
    if heading := signals.get("heading"):
        poses[:, 2] = heading.unwrapped().at(time)
        if _disagree(stretches, poses[:, 2], yaw_rate, LEAST_TURN):
            poses[:, 2] = np.nan
    if signals.keys() >= {"east", "north"} or signals.keys() >= {"latitude", "longitude"}:
        east, north = (part.at(time) for part in position(signals))
        velocity = (surge + 1j * sway) * np.exp(1j * poses[:, 2])
        if not _disagree(stretches, east + 1j * north, velocity, LEAST_WAY):
            poses[:, :2] = np.column_stack([east, north])
    return tuple(
        stretch if np.isnan(own).all() else replace(stretch, poses=own)
        for stretch, own in zip(stretches, np.split(poses, starts), strict=True)
    )


def _disagree(
    stretches: Sequence[Stretch], values: NDArray[Any], rates: NDArray[Any], least: float
) -> bool:
    """Whether most of the large changes that the rates add up to are missed by over a half."""
    steps = np.concatenate([np.diff(stretch.time, prepend=np.nan) for stretch in stretches])
    changes = np.array([np.diff(values), (rates[1:] + rates[:-1]) / 2 * steps[1:]])
    known = np.isfinite(changes).all(axis=0)
    spans = np.unique(steps[1:][known].cumsum() // SPAN, return_index=True)[1]
    logged, expected = np.add.reduceat(changes[:, known], spans, axis=1)
    missed = np.abs(logged - expected) > np.abs(expected) / 2
    return bool(2 * missed[large := np.abs(expected) > least].sum() > large.sum())
