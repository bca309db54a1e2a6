"""Signals at their own rates become rows at the rate of the velocity, cut at every break."""

from collections.abc import Mapping

import numpy as np

from ddkl.arrays import THRUSTERS, VELOCITIES, Array
from ddkl.logs.log import Mask, Stretch
from ddkl.logs.motion import body_velocities
from ddkl.logs.outliers import without_impossible
from ddkl.logs.resampling import mean_of_held
from ddkl.logs.series import LONGEST_STEP, SAME_TIME, Series, runs
from ddkl.logs.sources.source import LogError, SignalError
from ddkl.text import counted


def align(signals: Mapping[str, Series], notes: list[str]) -> tuple[Stretch, ...]:
    _check_rate(next(iter(signals.values())))
    if signals.keys() >= {"heading", "yaw_rate"} and not signals["yaw_rate"].values.any():
        notes.append("the yaw rate is always zero, so it was derived from the heading")
        signals = {name: series for name, series in signals.items() if name != "yaw_rate"}
    surge, sway, yaw_rate = (  # a leap in position or heading shows only in what is derived from it
        series if name in signals else series.having(without_impossible(name, series.values, notes))
        for name, series in zip(VELOCITIES, body_velocities(signals), strict=True)
    )
    time = surge.time
    velocities = np.column_stack([surge.values, sway.at(time), yaw_rate.at(time)])
    thrusters = [signals[side].expiring() for side in THRUSTERS]
    commands = np.column_stack([thruster.held_at(time) for thruster in thrusters])
    faults = {
        "with a missing velocity (NaN, empty, or not logged then)": np.isnan(velocities).any(
            axis=1
        ),
        "with a missing command (NaN, empty, far out of range, or not logged then)": np.isnan(
            commands
        ).any(axis=1),
    }
    links = surge.links.copy()
    if armed := signals.get("armed"):
        faults = {"while disarmed": ~(np.abs(armed.held_at(time)) > 0)} | faults
        links &= ~_begins_within(armed.time[~(np.abs(armed.values) > 0)], time)
    for thruster in thrusters:
        links &= ~_begins_within(thruster.time[np.isnan(thruster.values)], time)
    usable = np.ones(len(time), bool)
    for fault in faults.values():
        usable &= ~fault
    links &= usable[:-1] & usable[1:]
    for column, thruster in enumerate(thrusters):
        commands[:-1, column][links] = _mean_commands(thruster, time)[links]

    kept = np.append(links, False) | np.append(False, links)
    left, dropped = ~kept, []
    for why, fault in (faults | {"alone between gaps": left.copy()}).items():
        if (rows := np.flatnonzero(fault & left)).size:
            where = f"the first at {time[rows[0]] - time[0]:.1f} s"
            dropped.append(f"dropped {counted(len(rows), 'row')} {why}, {where}")
        left &= ~fault
    if not links.any():
        raise LogError(f"has no two usable rows in succession: {'; '.join(notes + dropped)}")
    notes += dropped
    return tuple(Stretch(time[rows], velocities[rows], commands[rows]) for rows in runs(links))


def _check_rate(motion: Series) -> None:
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


def _mean_commands(thruster: Series, time: Array) -> Array:
    return mean_of_held(thruster.time, np.nan_to_num(thruster.values)[:, None], time)[:, 0]
