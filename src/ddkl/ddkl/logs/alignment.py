"""Signals at their own rates become rows at the rate of the first, cut at every break."""

from collections.abc import Mapping, Sequence

import numpy as np

from ddkl.arrays import Array
from ddkl.logs.log import Drop, Stretch
from ddkl.logs.masks import SAME_TIME, Mask, Span, edges, runs, within
from ddkl.logs.resampling import mean_of_held
from ddkl.logs.series import LONGEST_STEP, Series
from ddkl.logs.sources.source import LogError, SignalError
from ddkl.text import counted

NO_STATE = "with a missing velocity (NaN, empty, or not logged then)"
NO_INPUT = "with a missing command (NaN, empty, far out of range, or not logged then)"


def align(
    states: Mapping[str, Series],
    inputs: Mapping[str, Series],
    armed: Series | None,
    frozen: Mapping[str, Sequence[Span]],
    notes: list[str],
) -> tuple[tuple[Stretch, ...], tuple[Drop, ...]]:
    """A column for each state and each input, at the times of the first state."""
    first = next(iter(states.values()))
    time, links = first.time, first.links.copy()
    velocities = np.column_stack([state.at(time) for state in states.values()])
    held = [series.expiring() for series in inputs.values()]
    commands = np.column_stack([series.held_at(time) for series in held])
    faults = {NO_STATE: np.isnan(velocities).any(axis=1), NO_INPUT: np.isnan(commands).any(axis=1)}
    if frozen:
        spans = [span for own in frozen.values() for span in own]
        why = f"where telemetry froze or was catching up ({', '.join(frozen).replace('_', ' ')})"
        faults = {why: within(spans, time)} | faults
    if armed:
        faults = {"while disarmed": ~(np.abs(armed.held_at(time)) > 0)} | faults
        links &= ~_begins_within(armed.time[~(np.abs(armed.values) > 0)], time)
    usable = ~np.any(list(faults.values()), axis=0)
    links &= usable[:-1] & usable[1:]
    for series in held:
        links &= ~_begins_within(series.time[np.isnan(series.values)], time)
    for column, series in zip(commands.T, held, strict=True):
        column[:-1][links] = mean_of_held(series.time, np.nan_to_num(series.values), time)[links]

    kept = np.append(links, False) | np.append(False, links)
    left, said = ~kept, []
    drops: list[Drop] = []
    for why, fault in (faults | {"alone between gaps": left.copy()}).items():
        if (rows := edges(fault & left)).size:
            spans = time[rows - np.array([0, 1])].tolist()
            start, end = spans[0] - time[0]
            where = f"from {start:.1f} to {end:.1f} s" if end - start >= 1 else f"at {start:.1f} s"
            where = f"the first {where}" if len(spans) > 1 else where
            said.append(f"dropped {counted(np.diff(rows).sum(), 'row')} {why}, {where}")
            drops += (Drop(start, end, why) for start, end in spans)
        left &= ~fault
    if not links.any():
        raise LogError(f"has no two usable rows in succession: {'; '.join(notes + said)}")
    notes += said
    stretches = (Stretch(time[rows], velocities[rows], commands[rows]) for rows in runs(links))
    return tuple(stretches), tuple(sorted(drops))


def check_rate(motion: Series) -> None:
    """A wrong unit of time shows as a rate that no boat is logged at."""
    if len(motion.time) < 2:
        raise LogError("has just one usable row, and it takes two to show a change")
    step = float(np.min(motion.usual_steps))
    if step < 1e-4 or np.diff(motion.time).min() > (motion.max_gap or LONGEST_STEP):
        raise SignalError(
            f"time: rows are {step:.3g} s apart; if the time is not in seconds, a format file "
            "must give its unit"
        )


def _begins_within(events: Array, time: Array) -> Mask:
    """(T - 1,) whether any of the events falls inside each step."""
    after = np.searchsorted(events, time[:-1] + SAME_TIME)
    return np.searchsorted(events, time[1:] - SAME_TIME) > after
