"""Body velocities from whatever a log says of a boat's motion."""

from collections.abc import Mapping

import numpy as np

from ddkl.arrays import VELOCITIES, Array
from ddkl.logs.masks import Mask, runs
from ddkl.logs.outliers import without_impossible
from ddkl.logs.series import Series

EARTH_RADIUS, ECCENTRICITY_SQUARED = 6_378_137.0, 6.694_379_990e-3  # WGS 84
REACH = 0.1  # seconds to each side over which a rate is taken, at least
SLOWEST_SENSOR = 1.2  # seconds; a value that stays for longer is taken to be true


def body_velocities(signals: Mapping[str, Series], notes: list[str]) -> dict[str, Series]:
    """Surge, sway and yaw rate, each at its own times."""
    if signals.keys() >= {"heading", "yaw_rate"} and not signals["yaw_rate"].values.any():
        notes.append("the yaw rate is always zero, so it was derived from the heading")
        signals = {name: series for name, series in signals.items() if name != "yaw_rate"}
    derived = {}
    if "surge" not in signals:
        east, north = _world_velocity(signals)
        yaw = signals["heading"].unwrapped().at(east.time)
        body = (east.values + 1j * north.at(east.time)) * np.exp(-1j * yaw)
        derived = {"surge": east.having(body.real), "sway": east.having(body.imag)}
    if "yaw_rate" not in signals:
        derived["yaw_rate"] = _rates(signals["heading"].unwrapped())[0]
    for name, series in derived.items():  # a leap in position or heading shows only here
        derived[name] = series.having(without_impossible(name, series.values, notes))
    return {name: derived.get(name) or signals[name] for name in VELOCITIES}


def _world_velocity(signals: Mapping[str, Series]) -> list[Series]:
    if "east_velocity" in signals:
        return [signals["east_velocity"], signals["north_velocity"]]
    if speed := signals.get("speed"):
        course = signals["course"].unwrapped().at(speed.time)
        course[speed.values == 0] = 0.0  # receivers give no course at rest
        return [speed.having(speed.values * part(course)) for part in (np.cos, np.sin)]
    return _rates(*position(signals))


def position(signals: Mapping[str, Series]) -> tuple[Series, Series]:
    """Metres east and north, at the same times. Latitude and longitude count from the first fix."""
    if east := signals.get("east"):
        return east, east.having(signals["north"].at(east.time))
    fixes = signals["latitude"]
    angles = np.array([signals["longitude"].unwrapped().at(fixes.time), fixes.values])
    has_fix = np.isfinite(angles).all(axis=0) & angles.any(axis=0)
    known, metres = angles[:, has_fix], np.full_like(angles, np.nan)
    squeeze = 1 - ECCENTRICITY_SQUARED * np.sin(known[1]) ** 2
    across = EARTH_RADIUS / np.sqrt(squeeze)  # the ellipsoid's two radii of curvature
    along = across * (1 - ECCENTRICITY_SQUARED) / squeeze
    steps = np.diff(known, prepend=known[:, :1]) * [across * np.cos(known[1]), along]
    metres[:, has_fix] = steps.cumsum(axis=1)
    return fixes.having(metres[0]), fixes.having(metres[1])


def _rates(*parts: Series) -> list[Series]:
    """Central differences of signals from one sensor, never taken across a gap."""
    time, values = parts[0].time, np.column_stack([part.values for part in parts])
    rates = np.full_like(values, np.nan)
    for rows in runs(np.logical_and.reduce([part.links for part in parts])):
        fresh = _fresh(time[rows], values[rows])
        known, samples = time[rows][fresh], values[rows][fresh]
        reach = max(REACH, float(np.median(np.diff(known))))
        start = (time[rows] - reach).clip(known[0], max(known[0], known[-1] - reach))
        end = (time[rows] + reach).clip(min(known[-1], known[0] + reach), known[-1])
        for column, signal in enumerate(samples.T):
            change = np.interp(end, known, signal) - np.interp(start, known, signal)
            rates[rows, column] = change / (end - start)
    return [part.having(rate) for part, rate in zip(parts, rates.T, strict=True)]


def _fresh(time: Array, values: Array) -> Mask:
    """The rows to use. A logger that outruns its sensor repeats values, which look like stops."""
    changed = np.append(True, np.diff(values, axis=0).any(axis=1))
    starts = np.flatnonzero(changed)
    lasts = np.diff(time[starts], append=time[-1])[np.cumsum(changed) - 1]
    fresh = changed | (lasts > SLOWEST_SENSOR)
    return fresh if fresh.sum() > 1 else np.ones_like(fresh)
