"""Telemetry that stands still while the boat moves on, and then catches up.

A boat at rest, a coarse sensor and a logger that outruns its sensor all repeat values too. But
their signals come to a stand gradually, or repeat all the time, and they go on without a leap.
"""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ddkl.arrays import THRUSTERS, Array
from ddkl.logs.masks import Span
from ddkl.logs.outliers import ANGLES
from ddkl.logs.series import Series

SHORTEST = 1.0  # seconds
NEARBY = 5  # changes to each side, which show how the signal behaves at the time
BY_CHANCE = 1e-9  # the odds below which repeats are no accident; a log has up to millions
LEAP = 5.0  # times the signal's large changes
CATCHING_UP = 0.25  # of a freeze's length: a link empties its queue at five times the pace or more
SLOWEST_COURSE = 0.3  # m/s, below which receivers keep the last course


class _Holds(NamedTuple):
    """For each value that a signal takes in turn: when, for how many samples, and how it ends."""

    start: Array
    end: Array
    repeats: Array
    value: Array
    change: Array

    @classmethod
    def of(cls, series: Series) -> "_Holds":
        known = np.isfinite(series.values)
        time, values = series.time[known], series.values[known]
        first = np.flatnonzero(np.diff(values, prepend=np.nan) != 0)
        count = np.diff(first, append=len(values))
        change = np.abs(np.diff(values[first], append=np.nan))
        return cls(time[first], time[first + count - 1], count.astype(float), values[first], change)


def find_freezes(signals: Mapping[str, Series]) -> dict[str, list[Span]]:
    """When each signal was frozen or catching up, for those that ever were."""
    found = {}
    for name, series in signals.items():
        if name not in (*THRUSTERS, "armed"):
            found[name] = [
                *_frozen(series.unwrapped() if name in ANGLES else series),
                *_bursts(series),
            ]
    if "course" in found and "speed" in signals:
        speeds = signals["speed"].held_at(np.reshape(found["course"], (-1, 2)).mean(axis=1))
        found["course"] = [
            s for s, v in zip(found["course"], speeds, strict=True) if v > SLOWEST_COURSE
        ]
    if signals.keys() >= set(THRUSTERS):
        left, right = (dict(_frozen(signals[side], is_command=True)) for side in THRUSTERS)
        found["commands"] = [
            (start, max(end, right[start])) for start, end in left.items() if start in right
        ]
    return {name: spans for name, spans in found.items() if spans}


def _frozen(series: Series, is_command: bool = False) -> Iterator[Span]:
    holds = _Holds.of(series)
    if len(holds.value) <= 2 * NEARBY:
        return
    changes = holds.change[:-1]
    large = np.quantile(changes, 0.95)
    resolution = max(changes.min(), 1e-3 * large)
    long = np.flatnonzero((holds.end - holds.start >= 0.9 * SHORTEST) & (holds.repeats > 2))
    counts = sliding_window_view(np.pad(holds.repeats, NEARBY, "reflect"), 2 * NEARBY + 1)
    sizes = sliding_window_view(np.pad(changes, NEARBY + 1, "reflect"), NEARBY)
    for k in long.tolist():
        missed = holds.repeats[k] / np.median(counts[k]) - 1  # updates that were due meanwhile
        before, after = np.median(sizes[k + 1]), np.median(sizes[k + 2])
        entry = changes[k - 1] if k else 0.0
        repeat = min(1.0, 2 * resolution / min(before, after, entry or resolution))  # its odds
        # Sensors clamp at zero, and commands at their limits too.
        stops_dead = missed > 2 and repeat**missed < BY_CHANCE and holds.value[k] != 0
        leaps = missed > 2 and holds.change[k] > LEAP * max(large, after)
        if is_command:  # which may be held on purpose, but then it is set with a step
            is_inside = holds.value.min() < holds.value[k] < holds.value.max()
            is_lively = np.median(counts[k]) < 2 and entry < 2 * before
            if not (stops_dead and is_inside and is_lively and holds.change[k] > 3 * after):
                continue
        if stops_dead or leaps:
            yield float(holds.start[k]), _caught_up(holds, k, large)


def _caught_up(holds: _Holds, k: int, large: float) -> float:
    """When a signal is surely back in the present, after the freeze of its k-th value."""
    length = holds.end[k] - holds.start[k]
    if k + 1 == len(holds.start):
        return float(holds.end[k])
    end = max(holds.start[k + 1], holds.end[k] + CATCHING_UP * length)
    last = min(int(np.searchsorted(holds.start, holds.end[k] + length)), len(holds.start) - 1)
    for later in range(k + 1, last):  # a slower link shows in changes that stay too large
        if holds.change[later] > 1.3 * large and holds.start[later] < end + SHORTEST / 2:
            end = max(end, holds.start[later + 1])
    return float(end)


def _bursts(series: Series) -> Iterator[Span]:
    """Where times are those of arrival, a stalled link leaves a gap, and then a crowd."""
    steps = np.diff(series.time)
    if len(steps) <= 2 * NEARBY:
        return
    sparse = np.append(np.flatnonzero(steps > np.median(steps) / 2), len(steps))
    for gap in np.flatnonzero(steps > max(SHORTEST, 2 * LEAP * np.median(steps))):
        end = sparse[np.searchsorted(sparse, gap + 1)]
        if end - gap > NEARBY:
            yield float(series.time[gap]) + 1e-3, float(series.time[end])
