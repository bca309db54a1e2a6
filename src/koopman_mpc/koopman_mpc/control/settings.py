"""What a user may set. Horizon and weights follow from the model."""

import math
from dataclasses import dataclass

from ddkl.errors import InputError

PRESETS = ("default", "paper")


@dataclass(frozen=True)
class Settings:
    """The controller's settings.

    Attributes:
        preset: `paper` is the published controller, which knows of goals only.
        max_command: The largest command, ahead or astern.
        max_rate: The fastest change of a command, per second.
        clearance: Metres that the boat's centre keeps from the fence and from obstacles.
    """

    preset: str = "default"
    max_command: float = 1.0
    max_rate: float = math.inf
    clearance: float = 1.0

    def __post_init__(self) -> None:
        if self.preset not in PRESETS:
            raise InputError(f"preset must be {' or '.join(PRESETS)}, not {self.preset!r}")
        if not 0 < self.max_command <= 1:
            raise InputError(f"max_command must be above 0 and at most 1, not {self.max_command}")
        if not self.max_rate > 0:
            raise InputError(f"max_rate must be positive, not {self.max_rate}")
        if not 0 <= self.clearance < math.inf:
            raise InputError(f"clearance must be zero or positive, not {self.clearance}")
