"""How good the odometry is, judged by how well it agrees with itself."""

import cmath
import math
from collections.abc import Sequence

RECKONING, AVERAGING = 10.0, 60.0  # seconds
FIRST_GUESS = 0.1  # m
SLOW = 0.5  # m/s
JUMP = 0.3  # m from one sample to the next, which no noise explains


class OdometryQuality:
    """Compares the position with dead reckoning from the velocity, over the last ten seconds.

    Waves move both alike, while noise and a wandering GNSS fix do not. No controller can hold a
    boat much closer than the two agree, and trying to only wastes power.
    """

    def __init__(self) -> None:
        self._last: tuple[float, complex, complex] | None = None
        self._mismatch = 0j
        self._variance, self._seen = FIRST_GUESS**2, RECKONING

    @property
    def error(self) -> float:
        """The RMS of the mismatch, in metres."""
        return math.sqrt(self._variance)

    def observe(self, time: float, measured: Sequence[float]) -> None:
        x, y, yaw, surge, sway, _ = measured
        position, velocity = complex(x, y), complex(surge, sway) * cmath.rect(1, yaw)
        last, self._last = self._last, (time, position, velocity)
        if not last or not 0 < (elapsed := time - last[0]) < 1:
            return
        step = position - last[1] - elapsed * (velocity + last[2]) / 2
        # A jump is a correction, and at speed a late velocity would pass for a poor fix.
        if abs(step) < JUMP + self.error and abs(velocity) < SLOW:
            self._mismatch += step - elapsed / RECKONING * self._mismatch
            self._seen = min(self._seen + elapsed, AVERAGING)
            self._variance += elapsed / self._seen * (abs(self._mismatch) ** 2 - self._variance)
