"""The thrust throughout a long log, and where it changes."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from ddkl.arrays import Array
from ddkl.episode import Episode
from ddkl.model import Model

MEMORY_SECONDS = 6.0  # no thruster feels a command for longer
# A manoeuvre changes a thruster's push by this share of its full push, and for this long.
MANOEUVRE_SHARE, MANOEUVRE_SECONDS = 0.1, 1.0
AROUND_SECONDS = 15.0  # before and after it, in which the boat settles


def thrust_along(model: Model, commands: Array) -> Array:
    """`Model.acting_thrust` for (T, m) commands, in pieces side by side, which is far quicker."""
    steps = math.ceil(MEMORY_SECONDS / model.dt)
    rows = np.arange(0, len(commands), steps)[:, None] + np.arange(-steps, steps)
    pieces = model.acting_thrust(commands.take(rows, axis=0, mode="clip"))
    return np.concatenate(pieces[:, steps:])[: len(commands)]


def manoeuvring(model: Model, episodes: Sequence[Episode], dt: float) -> list[Episode]:
    """The stretches of the episodes around their manoeuvres.

    In the rest, the thrust only answers the weather and the sensors' noise. However long that
    lasts, a fit to it would learn those and not the boat.
    """
    held, around = (math.ceil(seconds / dt) for seconds in (MANOEUVRE_SECONDS, AROUND_SECONDS))
    full, stretches = np.abs(model.curves.values).max(axis=1), []
    for episode in episodes:
        push = ndimage.uniform_filter1d(model.curves.thrust(episode.commands) / full, held, axis=0)
        change = ndimage.morphological_gradient(push, size=(3 * held, 1)).max(axis=1)
        near = ndimage.maximum_filter1d(change > MANOEUVRE_SHARE, 2 * around + 1)
        stretches += [episode[rows] for (rows,) in ndimage.find_objects(ndimage.label(near)[0])]
    return stretches
