"""When to leave the thrusters alone. A dead band makes tiny thrust chatter."""

import math

# Metres and radians within which the thrusters stop: at first, and once it has proved that the
# model or the odometry allows no better. They start again at twice as much.
TIGHT, LOOSE = (0.045, math.radians(0.9)), (0.15, math.radians(1.8))
LOOSENING = (9.0, 18.0)  # seconds of trying, between which the one turns into the other
STILL_WATER = 0.02  # m/s
STILL_TIME = 1.0  # seconds for which the boat has to stay that close first


class Rest:
    """Whether the boat stays put without thrust."""

    def __init__(self) -> None:
        self._trying_for = self._there_for = 0.0

    @property
    def has_begun(self) -> bool:
        return self._there_for > STILL_TIME

    @property
    def tolerances(self) -> tuple[float, ...]:
        """Metres and radians."""
        share = min(max((self._trying_for - LOOSENING[0]) / (LOOSENING[1] - LOOSENING[0]), 0), 1)
        return tuple(a + share * (b - a) for a, b in zip(TIGHT, LOOSE, strict=True))

    def update(self, distance: float, angle: float, drift: float, elapsed: float) -> None:
        if not self.has_begun:
            self._trying_for = self._trying_for + elapsed if distance < 1 else 0.0
        metres, radians = self.tolerances
        off = max(distance / metres, abs(angle) / radians, drift / STILL_WATER)
        self._there_for = self._there_for + elapsed if off < (2 if self.has_begun else 1) else 0.0
