"""Whether the thrusters are swapped or reversed, by how the boat answers them."""

from collections.abc import Iterable
from statistics import fmean
from typing import NamedTuple

import numpy as np

from ddkl.arrays import Array
from ddkl.episode import IDLE
from ddkl.logs.response import Windows

GOOD_FIT, POOR_FIT = 0.5, 0.3  # shares of a velocity's variation
PART = 4.0  # seconds that are judged together, so that waves count for little
MOST_LOST = 0.25  # of what a repair gains in some parts of a log, that it may lose in others


class Wiring(NamedTuple):
    """Whether the commands are exchanged, and which of the logged ones run the other way."""

    swapped: bool = False
    left_reversed: bool = False
    right_reversed: bool = False

    def repaired(self, windows: Windows) -> tuple[Array, Array]:
        """The true `ahead` and `turn`."""
        left = (windows.ahead - windows.turn) * (-1 if self.left_reversed else 1)
        right = (windows.ahead + windows.turn) * (-1 if self.right_reversed else 1)
        return (left + right) / 2, (left - right if self.swapped else right - left) / 2


AS_LOGGED, SWAPPED = Wiring(), Wiring(swapped=True)
FAULTS = {  # likeliest first
    SWAPPED: "left and right look swapped: the boat turns to port under its left thruster. "
    "Exchange them, or set `frame` if the yaw rate has the other sign",
    Wiring(False, True, True): "both thrusters look reversed: the boat goes astern when told to "
    "go ahead. Change `reversed` for both",
    Wiring(False, True, False): "the left thruster looks reversed. Change `reversed` for it",
    Wiring(False, False, True): "the right thruster looks reversed. Change `reversed` for it",
    Wiring(
        True, True, True
    ): "the thrusters look swapped and both reversed, or surge has the wrong sign",
    Wiring(True, True, False): "the thrusters look swapped, and the one now called left reversed",
    Wiring(True, False, True): "the thrusters look swapped, and the one now called right reversed",
}


def likeliest_wiring(
    windows: Windows, faults: Iterable[Wiring] = FAULTS, skip_surge: bool = False
) -> Wiring:
    """The fault, if any, whose repair explains the motion well, and far better than no repair."""
    as_logged = fits(windows, AS_LOGGED, skip_surge)
    to_beat, likeliest = max(GOOD_FIT, fmean(as_logged.values() or [1.0]) + 0.25), AS_LOGGED
    for fault in faults if to_beat < 1 else ():
        shares = fits(windows, fault, skip_surge)
        # Under a speed controller, thrust rises as speed falls; but the boat still goes ahead.
        if (
            "surge" in shares
            and windows.agreement(windows.surge, fault.repaired(windows)[0]) < -0.5
        ):
            continue
        if shares and min(shares.values()) > POOR_FIT and fmean(shares.values()) > to_beat:
            to_beat, likeliest = fmean(shares.values()) + 0.05, fault
    return likeliest


def helps_throughout(windows: Windows, fault: Wiring, skip_surge: bool = False) -> bool:
    """A wrong wire is wrong all the time. A pilot who takes over is so only for a while."""
    gains = np.zeros_like(windows.surge)
    motions = zip(
        (windows.surge, windows.yaw_rate),
        AS_LOGGED.repaired(windows),
        fault.repaired(windows),
        strict=True,
    )
    for velocity, logged, repaired in list(motions)[skip_surge:]:
        gains += windows.misses(velocity, logged) - windows.misses(velocity, repaired)
    size = max(1, round(PART / windows.dt))
    parts = np.add.reduceat(gains, np.arange(0, gains.shape[1], size), axis=1)
    return bool(-parts[parts < 0].sum() < MOST_LOST * parts[parts > 0].sum())


def fits(windows: Windows, wiring: Wiring, skip_surge: bool = False) -> dict[str, float]:
    """How well the commands explain each motion that they exercise."""
    (ahead, turn), shares = wiring.repaired(windows), {}
    if not skip_surge and is_exercised(windows, ahead, turn):
        shares["surge"] = windows.fit(windows.surge, ahead).share
    if is_exercised(windows, turn, ahead):
        shares["turning"] = windows.fit(windows.yaw_rate, turn).share
    return shares


def is_exercised(windows: Windows, command: Array, other: Array) -> bool:
    """Thrusters are unequal, so a small command is lost in what leaks from a large other one."""
    return windows.swing(command) > max(IDLE, 0.3 * windows.swing(other))
