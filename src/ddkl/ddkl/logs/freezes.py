"""Telemetry that stands still while the boat moves on, and then catches up.

A boat at rest, a coarse sensor and a logger that outruns its sensor all repeat values too. But
their signals come to a stand gradually, or repeat all the time, and they go on without a leap.

Some time after a freeze goes too, for a link may be catching up. Commands count as frozen only
where both had changed with every sample, since a pilot may hold them. A short freeze of a signal
that moves by just its last digit, and the end of a slow catch-up, can go unseen.
"""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from ddkl.arrays import THRUSTERS, Array
from ddkl.logs.masks import Span
from ddkl.logs.outliers import ANGLES
from ddkl.logs.series import Series

SHORTEST = 1.0  # seconds
NEARBY = 5  # changes to each side, which show how the signal behaves at the time
BY_CHANCE = 1e-9  # the odds below which repeats are no accident; a log has up to millions
LEAP = 5.0  # times the signal's large changes
PACE = 5.0  # times real time at which a link empties its queue, unless the signal shows less
SLOWEST_COURSE = 0.3  # m/s, below which receivers keep the last course
POSE = ("east", "north", "latitude", "longitude", "heading")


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
        change = np.diff(values[first], append=np.nan)
        return cls(time[first], time[first + count - 1], count.astype(float), values[first], change)


def find_freezes(signals: Mapping[str, Series]) -> dict[str, list[Span]]:
    """When each signal was frozen or catching up, for those that ever were."""
    found = {}
    for name, series in signals.items():
        if name not in (*THRUSTERS, "armed"):
            found[name] = [
                *_frozen(name, series),
                *_bursts(series),
            ]
    if "course" in found and "speed" in signals:
        speeds = signals["speed"].held_at(np.reshape(found["course"], (-1, 2)).mean(axis=1))
        found["course"] = [
            s for s, v in zip(found["course"], speeds, strict=True) if v > SLOWEST_COURSE
        ]
    if signals.keys() >= set(THRUSTERS):
        left, right = (dict(_frozen(side, signals[side])) for side in THRUSTERS)
        found["commands"] = [
            (start, max(end, right[start])) for start, end in left.items() if start in right
        ]
    return {name: spans for name, spans in found.items() if spans}


def _frozen(name: str, series: Series) -> Iterator[Span]:
    holds = _Holds.of(series.unwrapped() if name in ANGLES else series)
    if len(holds.value) <= 2 * NEARBY:
        return
    sizes = np.abs(holds.change[:-1])
    large = np.quantile(sizes, 0.95)
    resolution = max(sizes.min(), 1e-3 * large)
    long = (holds.end - holds.start >= 0.9 * SHORTEST) & (holds.repeats > 2)
    for k in np.flatnonzero(long).tolist():
        earlier, later = slice(max(0, k - NEARBY), k), slice(k + 1, k + 1 + NEARBY)
        nearby = np.append(holds.repeats[earlier], holds.repeats[later])
        missed = holds.repeats[k] / np.median(nearby) - 1  # updates that were due meanwhile
        if missed <= 2:
            continue
        before = float(np.median(sizes[earlier])) if k else resolution
        after = float(np.median(sizes[later])) if sizes[later].size else before
        entry, leap = sizes[k - 1] if k else resolution, abs(holds.change[k])
        odds = 2 * resolution / min(before, after, entry)  # of a repeat
        if k >= NEARBY and leap > 1.5 * resolution and _is_under_way(name, holds, k, resolution):
            odds = min(
                odds, max(0.2, 1 - np.minimum(nearby, np.median(nearby)).sum() / nearby.sum())
            )
        # Sensors clamp at zero, and commands at their limits too.
        stops_dead = min(1.0, odds) ** missed < BY_CHANCE and holds.value[k] != 0
        if name in THRUSTERS:  # which may be held on purpose, but then it is set with a step
            is_inside = holds.value.min() < holds.value[k] < holds.value.max()
            around = holds.repeats[max(0, k - 4 * NEARBY) : k + 4 * NEARBY + 1]
            is_lively = np.count_nonzero(around > 1) <= 2 and entry < 2 * before
            is_frozen = stops_dead and is_inside and is_lively and leap > 3 * after
        else:
            is_frozen = stops_dead or leap > LEAP * max(large, after)
        if is_frozen:
            # A pose goes on from where it froze, so its first change shows the link's pace.
            is_slow = name in POSE and after > 1.2 * before and 1.5 < leap / before < 3.5
            pace = max(2.0, leap / before) if is_slow else PACE
            yield float(holds.start[k]), _caught_up(holds, k, pace, large)


def _is_under_way(name: str, holds: _Holds, k: int, resolution: float) -> bool:
    """Whether a coarse signal is plainly alive just before its k-th value: it jitters by several
    of its digits, or is a pose that moves on without slowing."""
    changes = holds.change[k - NEARBY : k]
    digits = np.median(np.abs(changes)) / resolution
    if np.count_nonzero(np.diff(np.sign(changes))) > 1:
        return bool(digits > 1.5 and name not in THRUSTERS)
    rates = np.abs(changes) / holds.repeats[k - NEARBY : k]
    return bool(name in POSE and digits > 0.9 and rates[-2:].mean() > 0.7 * rates[:2].mean())


def _caught_up(holds: _Holds, k: int, pace: float, large: float) -> float:
    """When a signal is back in the present, after the freeze of its k-th value."""
    length = holds.end[k] - holds.start[k]
    if k + 1 == len(holds.start):
        return float(holds.end[k])
    end = max(holds.start[k + 1], holds.end[k] + length / (pace - 1))
    last = min(int(np.searchsorted(holds.start, holds.end[k] + length)), len(holds.start) - 1)
    for later in range(k + 1, last):  # a slower link shows in changes that stay too large
        if abs(holds.change[later]) > 1.3 * large and holds.start[later] < end + SHORTEST / 2:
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
