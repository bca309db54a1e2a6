"""The last word on a command's size and rate."""

import math
from dataclasses import dataclass

Commands = tuple[float, ...]  # left and right

ZERO: Commands = (0.0, 0.0)
LONGEST_TICK = 0.1  # s: a stall earns no larger step than this allows


@dataclass(frozen=True)
class Limits:
    """The largest command, and its largest change per second."""

    size: float
    rate: float | None

    def apply(self, wanted: Commands, previous: Commands, elapsed: float) -> Commands:
        if not all(map(math.isfinite, wanted)):
            return ZERO
        reach = math.inf if self.rate is None else self.rate * min(max(elapsed, 0), LONGEST_TICK)
        left, right = (
            float(min(max(new, old - reach, -self.size), old + reach, self.size))
            for new, old in zip(wanted, previous, strict=True)
        )
        return left, right
