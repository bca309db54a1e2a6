"""Telling evidence that lasts from that of a gust."""

TOLERATED = 8.0  # evidence that a sound boat in steep waves can give for a long time
CONVICTION = 20.0  # evidence beyond that, summed over the seconds, that ends thrust
MOST_EXCESS = 18.0  # that one look counts for, so that it takes three to convict
FADING = 2.0  # times what the evidence has lost since its peak, which counts against it


class Cusum:
    """Page's CUSUM test, with a discount for evidence that fades.

    Each look covers many seconds, so one gust shows in a long row of them. But its evidence only
    shrinks as the boat obeys again, and that of a fault stays or grows.
    """

    def __init__(self) -> None:
        self.sum = self._peak = 0.0

    @property
    def convicts(self) -> bool:
        return self.sum > CONVICTION

    def add(self, evidence: float, seconds: float) -> None:
        excess = min(evidence - TOLERATED, MOST_EXCESS)
        self._peak = max(self._peak, excess) if self.sum else excess
        self.sum = max(self.sum + seconds * (excess - FADING * (self._peak - excess)), 0.0)
