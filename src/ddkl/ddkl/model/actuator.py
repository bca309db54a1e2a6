"""What an actuator makes of its recent commands, ahead of its curve."""

import math
from dataclasses import dataclass

import numpy as np

from ddkl.arrays import Array

FORGOTTEN = 30.0  # time constants, after which a speed has left no more than a rounding error


@dataclass(frozen=True)
class Actuator:
    """A motor whose speed lags its command, and which runs down before it reverses.

    Speeds are in the command's units: a command that is held becomes the speed. The default has no
    memory at all.

    Attributes:
        lag: The time constant in seconds.
        interlock: A command is halved while the motor still runs the other way at 1 / `interlock`,
            so a reversal from full speed waits for about `lag` · log(`interlock`) / 2 seconds.
    """

    lag: float = 0.0
    interlock: float = 0.0

    def step(self, speed: Array, command: Array, dt: float) -> Array:
        """The speed during a step, from that during the last. Element-wise, and traceable."""
        kept = math.exp(-dt / self.lag) if self.lag else 0.0
        coasting = kept * speed
        braking = self.interlock * coasting
        ahead = np.maximum(command, 0) / (1 - np.minimum(braking, 0))
        astern = np.minimum(command, 0) / (1 + np.maximum(braking, 0))
        return coasting + (1 - kept) * (ahead + astern)

    def speeds(self, commands: Array, dt: float) -> Array:
        """(T, ...) commands to speeds, the first command having been held before."""
        speeds = commands.copy()
        for k in range(1, len(speeds) if self.lag > dt / FORGOTTEN else 0):
            speeds[k] = self.step(speeds[k - 1], commands[k], dt)
        return speeds
