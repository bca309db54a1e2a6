"""The thrust throughout a long log."""

import math

import numpy as np

from ddkl.arrays import Array
from ddkl.model import Model

MEMORY_SECONDS = 3.0  # no thruster feels a command for longer


def thrust_along(model: Model, commands: Array) -> Array:
    """`Model.acting_thrust` for (T, m) commands, in pieces side by side, which is far quicker."""
    steps = math.ceil(MEMORY_SECONDS / model.dt)
    rows = np.arange(0, len(commands), steps)[:, None] + np.arange(-steps, steps)
    pieces = model.acting_thrust(commands.take(rows, axis=0, mode="clip"))
    return np.concatenate(pieces[:, steps:])[: len(commands)]
