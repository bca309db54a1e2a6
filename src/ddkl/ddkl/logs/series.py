"""One signal on a clock that never runs backwards."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ddkl.arrays import Array
from ddkl.logs.masks import SAME_TIME, Mask, Span, within
from ddkl.logs.native import PAUSE
from ddkl.logs.sources.source import Channel, LogError
from ddkl.text import counted

GAP_STEPS = 2.5  # so one lost sample is bridged, and two are not
SHORTEST_GAP, LONGEST_STEP = 0.11, 2.5  # seconds
COMMAND_LIFE = 1.0  # seconds that a command lasts at least, if no other follows


@dataclass(frozen=True, eq=False)
class Series:
    """(T,) values, NaN where unknown, at (T,) rising times.

    Attributes:
        max_gap: The user's limit on a step, in place of one from the signal's rate.
    """

    time: Array
    values: Array
    max_gap: float | None = None

    def having(self, values: Array) -> "Series":
        return replace(self, values=values)

    @cached_property
    def usual_steps(self) -> Array:
        """(T - 1,) what each step may be without surprise, given jitter and changes of rate."""
        steps = np.diff(self.time)
        if len(steps) == 0:
            return steps
        nearby = np.median(sliding_window_view(np.pad(steps, 5, "reflect"), 11), axis=1)
        usual = np.quantile(steps, 0.9, method="lower")
        return np.maximum(usual, nearby if len(steps) > 10 else np.zeros_like(steps))

    @cached_property
    def links(self) -> Mask:
        """(T - 1,) whether the signal is known all the way from each sample to the next."""
        limit = self.max_gap or (GAP_STEPS * self.usual_steps).clip(SHORTEST_GAP, LONGEST_STEP)
        known = np.isfinite(self.values)
        return (np.diff(self.time) <= limit) & known[:-1] & known[1:]

    def at(self, time: Array) -> Array:
        """Interpolated values, and NaN in gaps and outside the signal."""
        before = np.searchsorted(self.time, time + SAME_TIME) - 1
        between = np.where(
            np.append(self.links, False)[before], np.interp(time, self.time, self.values), np.nan
        )
        return np.where(np.abs(time - self.time[before]) <= SAME_TIME, self.values[before], between)

    def held_at(self, time: Array) -> Array:
        """The latest value at each time, and NaN before the first."""
        return np.append(self.values, np.nan)[np.searchsorted(self.time, time + SAME_TIME) - 1]

    def expiring(self) -> "Series":
        """Commands, with NaN wherever the next is overdue and the boat may have timed out."""
        usual = np.append(self.usual_steps, np.median(self.usual_steps) if self.links.size else 0)
        life = np.maximum(self.max_gap or COMMAND_LIFE, 0 if self.max_gap else GAP_STEPS * usual)
        overdue = np.flatnonzero(np.diff(self.time, append=np.inf) > life + SAME_TIME)
        time = np.insert(self.time, overdue + 1, (self.time + life)[overdue])
        return Series(time, np.insert(self.values, overdue + 1, np.nan))

    def without(self, spans: Iterable[Span]) -> "Series":
        return self.having(np.where(within(spans, self.time), np.nan, self.values))

    def unwrapped(self) -> "Series":
        known, values = np.isfinite(self.values), self.values.copy()
        values[known] = np.unwrap(values[known])
        return self.having(values)


def on_one_clock(
    channels: Mapping[str, Channel],
    followers: Mapping[str, Channel],
    max_gap: float | None,
    notes: list[str],
) -> dict[str, Series]:
    """Where any clock jumps back, move all that follows in the file to after a pause.

    Args:
        followers: Channels that are moved with the others, and have no say.
    """
    jumps = np.unique(np.concatenate([c.order[1:][np.diff(c.time) < 0] for c in channels.values()]))
    if len(jumps) > max(3, 0.2 * max(len(channel.time) for channel in channels.values())):
        raise LogError(f"its time runs backwards {len(jumps):,} times; sort the rows by time")
    eras = {
        name: np.searchsorted(np.flatnonzero(np.diff(c.time) < 0), np.arange(len(c.time)))
        for name, c in channels.items()
    }
    if len({era[-1] for era in eras.values()}) > 1:  # not all channels saw every jump
        eras = {name: np.searchsorted(jumps, c.order, side="right") for name, c in channels.items()}
    count = int(max(era[-1] for era in eras.values()))
    first, last = np.full(count + 1, np.inf), np.full(count + 1, -np.inf)
    for name, channel in channels.items():
        np.minimum.at(first, eras[name], channel.time)
        np.maximum.at(last, eras[name], channel.time)
    shifts = np.append(0.0, np.cumsum(last[:-1] - first[1:] + PAUSE + (max_gap or 0)))
    if count:
        notes.append(f"the clock jumps back {counted(count, 'time')}; episodes split there")
    series = {}
    for name, channel in {**channels, **followers}.items():
        era = eras.get(name, np.searchsorted(jumps, channel.order, side="right").clip(max=count))
        time = channel.time + shifts[era]
        newest = time < np.append(np.minimum.accumulate(time[::-1])[-2::-1], np.inf)
        series[name] = Series(time[newest], channel.values[newest], max_gap)
    if repeats := max(len(c.time) - len(series[name].time) for name, c in channels.items()):
        notes.append(f"dropped {counted(repeats, 'row')} with the same time as the next")
    return series
