"""What a user may set, and checks on it. Horizon and weights follow from the model."""

import math
from dataclasses import dataclass

import numpy as np

from ddkl.arrays import Array
from ddkl.errors import InputError

PRESETS = ("default", "paper")
FARTHEST = 1e8  # m, beyond every map's coordinates


@dataclass(frozen=True)
class Settings:
    """The controller's settings.

    Attributes:
        preset: `paper` is the published controller, which knows of goals only.
        max_command: The largest command, ahead or astern.
        max_rate: The fastest change of a command, per second.
        clearance: Metres that the boat's centre keeps from the fence and from obstacles.
        hold_radius: Metres from the goal within which the boat may rest. By default it follows
            from the odometry's quality.
        separation: Metres from the boat's centre to that of anything that moves.
    """

    preset: str = "default"
    max_command: float = 1.0
    max_rate: float = math.inf
    clearance: float = 1.0
    hold_radius: float | None = None
    separation: float = 6.0

    def __post_init__(self) -> None:
        if self.preset not in PRESETS:
            raise InputError(f"preset must be {' or '.join(PRESETS)}, not {self.preset!r}")
        if not 0 < self.max_command <= 1:
            raise InputError(f"max_command must be above 0 and at most 1, not {self.max_command}")
        if not self.max_rate > 0:
            raise InputError(f"max_rate must be positive, not {self.max_rate}")
        if not 0 <= self.clearance < math.inf:
            raise InputError(f"clearance must be zero or positive, not {self.clearance}")
        if not 0 < self.separation < math.inf:
            raise InputError(f"separation must be positive, not {self.separation}")
        if self.hold_radius is not None and not 0 < self.hold_radius < math.inf:
            raise InputError(f"hold_radius must be positive, not {self.hold_radius}")


def checked_table(name: str, values: object, columns: int) -> Array:
    """A copy of `values` as (N, columns) finite numbers; N may be 0."""
    try:
        table = np.array(values, np.float64)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be made of numbers, {columns} to a row") from None
    if table.size and (table.ndim != 2 or table.shape[1] != columns):
        raise InputError(f"{name} must have {columns} numbers to a row, not shape {table.shape}")
    if not (np.abs(table) < FARTHEST).all():
        raise InputError(f"{name} holds NaN, infinity or a number beyond {FARTHEST:g}")
    return table.reshape(-1, columns)
