"""Whether a drift is still there. Busy thrusters fake a faint one, so only coasting can tell."""

from koopman_mpc.guidance.rest import STILL_WATER
from koopman_mpc.plant.performance import Performance

EASED = 0.5  # of the most since the last probe, at which the drift is in doubt
FAINT, PATIENCE = 0.08, 120.0  # m/s, and the seconds after which so faint a drift is in doubt
LEASH, GLIDE = 0.3, 6.0  # metres that the boat may stray, and seconds in which it loses its way


class Probe:
    """Stops the thrusters of a weathervaning boat, to see whether it drifts off.

    Attributes:
        coasting: Whether the thrusters are to be off now.
        found_calm: Whether the boat has come to rest without them.
    """

    def __init__(self) -> None:
        self.coasting = self.found_calm = False
        self._most = self._waited = 0.0

    def update(
        self, drift: float, distance: float, speed: float, performance: Performance, elapsed: float
    ) -> None:
        """The estimated `drift` and the boat's `speed` are in m/s; `distance` is from the goal."""
        self._most, self._waited = max(self._most, drift), self._waited + elapsed
        if self.coasting:
            is_over = self._waited > GLIDE + performance.surge_time
            self.coasting = distance < LEASH and not is_over
            self.found_calm = is_over and speed < STILL_WATER
        elif drift < EASED * self._most or (drift < FAINT and self._waited > PATIENCE):
            self.coasting, self._most, self._waited = True, drift, 0.0
