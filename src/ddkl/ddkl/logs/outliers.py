"""Values that no boat can have, such as the 999 or -9999 that loggers write for "unknown"."""

import numpy as np

from ddkl.arrays import Array
from ddkl.logs.log import Mask
from ddkl.logs.series import runs
from ddkl.text import counted

FASTEST_TURN, FASTEST_SPEED = 5.0, 25.0  # rad/s and m/s
ANGLES = ("heading", "course", "latitude", "longitude")
LIMITS = {
    **dict.fromkeys(("surge", "sway", "speed", "east_velocity", "north_velocity"), FASTEST_SPEED),
    **dict.fromkeys(ANGLES, 2 * np.pi),
    "yaw_rate": FASTEST_TURN,
}
MOST_SENTINELS, MOST_GLITCHES = 0.5, 0.05  # shares of a signal
LONGEST_LEAP = 30.0  # metres between two fixes, however soon the second follows


def without_impossible(name: str, values: Array, notes: list[str]) -> Array:
    """A signal in SI units, with NaN for what is beyond any boat and far above the rest.

    A signal in the wrong unit passes its limit smoothly, or for much of the time. It is left
    whole, for the checks to warn of.
    """
    if name not in LIMITS:
        return values
    sizes = np.sort(np.abs(values[np.isfinite(values)]))
    leaps = np.flatnonzero((sizes[1:] > LIMITS[name]) & (sizes[1:] > 2 * sizes[:-1]))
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
