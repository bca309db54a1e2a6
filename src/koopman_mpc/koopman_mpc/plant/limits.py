"""The limits on a command's size and rate."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

PerThruster = tuple[float, ...]

LONGEST_TICK = 0.1  # s: a stall earns no larger step than this allows


@dataclass(frozen=True)
class Limits:
    """The largest command, and its largest change per second."""

    size: float
    rate: float = math.inf

    def apply(self, wanted: Sequence[float], previous: PerThruster, elapsed: float) -> PerThruster:
        """The size comes first, so one that has just been lowered holds at once. NaN gives zero."""
        if not math.isfinite(sum(wanted)):
            return (0.0,) * len(previous)
        reach, size = self.rate * min(max(elapsed, 1e-9), LONGEST_TICK), self.size
        commands = []
        for new, old in zip(wanted, previous, strict=True):
            reached = min(max(new, old - reach), old + reach)
            commands.append(float(min(max(reached, -size), size)))
        return tuple(commands)
