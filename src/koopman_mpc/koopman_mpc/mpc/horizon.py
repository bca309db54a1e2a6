"""The stretch of time that a plan covers, and the boat that it is made for."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ddkl.arrays import Array
from ddkl.model import Model
from koopman_mpc.plant.performance import Performance


@dataclass(frozen=True, eq=False)
class Horizon:
    """What the cost's terms scale their weights by.

    Attributes:
        spans: (N + 1,) the seconds of each stage. The last one stands for the plan's end.
    """

    model: Model
    performance: Performance
    spans: Array

    @cached_property
    def times(self) -> Array:
        """Seconds from the plan's start to that of each stage."""
        return np.cumsum(self.spans) - self.spans

    @cached_property
    def lengths(self) -> Array:
        """Metres that each stage covers at top speed."""
        return self.spans * self.performance.ahead

    def rising_spans(self, lateness: float) -> Array:
        """The spans, scaled by a factor that rises from 1 now to 1 + `lateness` at the end."""
        return self.spans * (1 + lateness * self.times / self.times[-1])
