"""Values that no boat can have, such as the 999 or -9999 that loggers write for "unknown"."""

import numpy as np

from ddkl.arrays import THRUSTERS, Array
from ddkl.logs.masks import Mask, runs
from ddkl.text import counted

FASTEST_TURN, FASTEST_SPEED = 5.0, 25.0  # rad/s and m/s
ANGLES = ("heading", "course", "latitude", "longitude")
LIMITS = {
    **dict.fromkeys(("surge", "sway", "speed", "east_velocity", "north_velocity"), FASTEST_SPEED),
    **dict.fromkeys(ANGLES, 2 * np.pi),
    "yaw_rate": FASTEST_TURN,
}
# The ends of integer types, also in tenths and hundredths; rows of nines; and AIS's own.
UNKNOWN = [end / scale for end in (32767, 32768, 65535) for scale in (1, 10, 100, 1000)]
UNKNOWN += [2**31 - 1, 2**31, 2**32 - 1, 999, 9999, 99999, 999999, 999.9, 9999.9, 511, 102.3]
MOST_SENTINELS, MOST_GLITCHES = 0.5, 0.05  # shares of a signal
LONGEST_LEAP = 30.0  # metres between two fixes, however soon the second follows


def without_unknown(name: str, raw: Array, values: Array, notes: list[str]) -> Array:
    """A signal in SI units, with NaN where its `raw` value is a usual sign for "unknown".

    Such a value may also be true, as 32767 hundredths of a degree are, but no signal leaps to it.
    """
    marked = np.isin(np.abs(raw), UNKNOWN)
    if name in THRUSTERS:
        marked &= (np.abs(raw) >= 9999) & (np.abs(values) > 1)
    elif name in ("heading", "course", "speed") and not (raw[raw != -1] < 0).any():
        marked |= raw == -1
    rows = np.flatnonzero(np.isfinite(raw) & ~marked)
    if not marked.any() or (not rows.size and name not in ANGLES):
        return values
    if rows.size:
        changes = np.abs(np.diff(raw[rows]))
        usual = np.quantile(changes[changes > 0], 0.95) if changes.any() else 0.0
        after = np.searchsorted(rows, np.arange(len(raw)))
        nearest = np.abs(raw - raw[rows[np.clip([after - 1, after], 0, len(rows) - 1)]]).min(axis=0)
        marked &= (nearest > 10 * usual) | (raw == -1)
    return _as_missing(name, values, marked, notes) if marked.any() else values


def without_impossible(name: str, values: Array, notes: list[str]) -> Array:
    """A signal in SI units, with NaN for what is beyond any boat and far above the rest.

    A signal in the wrong unit passes its limit smoothly, or for much of the time. It is left
    whole, for the checks to warn of.
    """
    if name not in LIMITS:
        return values
    sizes = np.sort(np.abs(values[np.isfinite(values)]))
    apart = sizes[:-1] + 1 if name in ANGLES else 2 * sizes[:-1]
    leaps = np.flatnonzero((sizes[1:] > LIMITS[name]) & (sizes[1:] > apart))
    for leap in leaps:
        beyond = sizes[leap + 1 :]
        is_sentinel = len(np.unique(beyond)) <= 3
        # An angle may count several turns, so only a sentinel is surely wrong.
        most = MOST_SENTINELS if is_sentinel else 0 if name in ANGLES else MOST_GLITCHES
        if len(beyond) < most * len(sizes):
            return _as_missing(name, values, np.abs(values) >= beyond[0], notes)
    return values


def without_lost_fixes(name: str, time: Array, positions: Array, notes: list[str]) -> Array:
    """A coordinate, with NaN where it leaps to one value and stays, which would read as a stop."""
    changes = np.abs(np.diff(positions))
    leaps = changes > np.maximum(LONGEST_LEAP, FASTEST_SPEED * np.diff(time))
    edges = np.concatenate([[True], leaps, [True]])  # before each sample, and after the last
    lost = np.zeros(len(positions), bool)
    for held in runs(changes == 0):
        lost[held] = edges[held.start] and edges[held.stop]
    if not 0 < lost.mean() < MOST_SENTINELS:
        return positions
    return _as_missing(name, positions, lost, notes)


def _as_missing(name: str, values: Array, wrong: Mask, notes: list[str]) -> Array:
    what = counted(int(wrong.sum()), f"{name.replace('_', ' ')} value")
    notes.append(f"took {what} that no boat can have as missing")
    return np.where(wrong, np.nan, values)
