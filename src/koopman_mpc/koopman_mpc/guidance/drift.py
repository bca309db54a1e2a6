"""The drift that wind and current cause, and how gusty it is."""

import math

AVERAGING, LONG_AVERAGING = 3.0, 10.0  # seconds
# Errors in the model's thrust pass for a drift along the hull. So only this share of one counts,
# unless it is well beyond so many m/s.
ALONG_SHARE, ALONG_ERROR = 0.35, 0.045
# The estimate of a faint drift wavers even where that is steady. So gusts count for no more than
# a share of the drift beyond so many m/s.
MOST_GUSTS, WAVERING = 0.3, 0.04


class Drift:
    """Averages of the estimated current.

    Attributes:
        mean: In m/s. Its real part is along the goal's heading, and its imaginary part across.
    """

    def __init__(self) -> None:
        self.mean = self._long_mean = 0j
        self._wavering = 0.0

    @property
    def gusts(self) -> float:
        """How far the mean has lately strayed from a longer one, in m/s."""
        return min(self._wavering, MOST_GUSTS * max(abs(self.mean) - WAVERING, 0))

    @property
    def lasting_speed(self) -> float:
        """The m/s with the gusts averaged out."""
        return abs(self._long_mean)

    @property
    def sure_speed(self) -> float:
        """The m/s that errors in the model do not explain."""
        along = abs(self.mean.real)
        return math.hypot(max(ALONG_SHARE * along, along - ALONG_ERROR), self.mean.imag)

    def update(self, estimate: complex, elapsed: float) -> None:
        self.mean += elapsed / AVERAGING * (estimate - self.mean)
        share = elapsed / LONG_AVERAGING
        self._long_mean += share * (self.mean - self._long_mean)
        self._wavering += share * (abs(self.mean - self._long_mean) - self._wavering)
