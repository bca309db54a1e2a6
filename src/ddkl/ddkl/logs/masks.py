"""Which samples belong together."""

from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from ddkl.arrays import Array

Mask = NDArray[np.bool_]
Span = tuple[float, float]  # seconds

SAME_TIME = 1e-6


def edges(mask: Mask) -> NDArray[np.intp]:
    """(N, 2) where each run of True starts and stops."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)


def runs(links: Mask) -> Iterator[slice]:
    """The samples of each unbroken chain of links."""
    return (slice(start, end + 1) for start, end in edges(links).tolist())


def within(spans: Iterable[Span], time: Array) -> Mask:
    """Which of the rising times lie in any of the spans, their ends included."""
    inside = np.zeros(len(time), bool)
    for start, end in spans:
        inside[slice(*np.searchsorted(time, [start - SAME_TIME, end + SAME_TIME]))] = True
    return inside
