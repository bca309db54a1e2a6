"""Warnings of what in a log would ruin a model."""

from collections.abc import Iterable
from statistics import fmean

import numpy as np

from ddkl.arrays import Array
from ddkl.episode import IDLE
from ddkl.logs.log import Log
from ddkl.logs.outliers import FASTEST_SPEED, FASTEST_TURN
from ddkl.logs.response import Windows

STEP = 0.1  # seconds; the checks need nothing finer
FASTEST_DRIFT = 5.0  # m/s that a boat may go sideways, if not ahead too
TURN_GAINS = (0.04, 12.0)  # rad/s that boats gain from a full turn command
LEAST_DRIVEN, LEAST_JUDGED = 2.0, 10.0  # seconds
GOOD_FIT, POOR_FIT, NO_FIT = 0.5, 0.3, 0.1  # shares of a velocity's variation

# Each fault, likeliest first, with what turns the logged (ahead, turn) into the true ones.
WIRING_FAULTS = {
    "left and right look swapped: the boat turns to port under its left thruster. Exchange them, "
    "or set `frame` if the yaw rate has the other sign": ((1, 0), (0, -1)),
    "both thrusters look reversed: the boat goes astern when told to go ahead. "
    "Change `reversed` for both": ((-1, 0), (0, -1)),
    "the left thruster looks reversed. Change `reversed` for it": ((0, 1), (1, 0)),
    "the right thruster looks reversed. Change `reversed` for it": ((0, -1), (-1, 0)),
    "the thrusters look swapped and both reversed, or surge has the wrong sign": ((-1, 0), (0, 1)),
    "the thrusters look swapped, and the one now called left reversed": ((0, 1), (-1, 0)),
    "the thrusters look swapped, and the one now called right reversed": ((0, -1), (1, 0)),
}
SWAPPED = next(iter(WIRING_FAULTS))
WORLD_FRAME = (
    "the velocity looks to be in the world frame, not the body frame: thrust does not act along "
    "surge. Set `twist: world`, or give `east_velocity`, `north_velocity` and `heading`"
)


def check_log(log: Log) -> list[str]:
    """One message for each fault found, without the log's name."""
    dt = max(STEP, log.step)
    windows = Windows(log.episodes(dt), dt)
    warnings = _check_excitation(log) + _check_rate(log)
    if units := _check_units(log, windows):
        return warnings + units  # the motion means nothing until these are right
    if windows.duration >= LEAST_JUDGED:
        warnings += _check_response(windows)
    return warnings


def _check_excitation(log: Log) -> list[str]:
    commands = np.vstack([stretch.commands for stretch in log.stretches])
    driven = log.duration * (1 - log.idle_share)
    spans = np.ptp(commands, axis=0)
    if driven < LEAST_DRIVEN:
        cause = f"the thrusters are driven for {driven:.1f} s of {log.duration:.1f} s"
    elif spans.max() < 2 * IDLE:
        cause = "the commands hardly change"
    elif spans.min() < 0.01:
        cause = f"the {'left' if spans.argmin() == 0 else 'right'} command never changes"
    elif np.ptp(commands[:, 1] - commands[:, 0]) < 0.01:
        cause = "left and right always move together, so the log shows no turn"
    elif np.ptp(commands.sum(axis=1)) < 0.01:
        cause = "left and right always move against each other, so the log shows no change of speed"
    else:
        return []
    return [f"too little excitation: {cause}. Drive ahead, astern and both ways round"]


def _check_rate(log: Log) -> list[str]:
    if log.step <= 0.6:
        return []
    return [f"rows are {log.step:.1f} s apart, too slow to show a response. Log at 5 Hz or more"]


def _check_units(log: Log, windows: Windows) -> list[str]:
    velocities = np.abs(np.vstack([stretch.velocities for stretch in log.stretches]))
    speed, sway, turn = np.quantile(velocities, 0.98, axis=0)
    fit = windows.fit(windows.yaw_rate, windows.turn)
    is_sure = fit.share > GOOD_FIT and _is_exercised(windows, windows.turn, windows.ahead)
    warnings = []
    if turn > FASTEST_TURN or (is_sure and fit.gain > TURN_GAINS[1]):
        warnings.append(
            f"the yaw rate reaches {turn:.1f} rad/s, which looks like degrees for radians. "
            "Give `unit: deg/s`, or `unit: deg` for a heading"
        )
    elif is_sure and fit.gain < TURN_GAINS[0]:
        warnings.append(
            f"the yaw rate reaches only {turn:.2g} rad/s, which looks like radians read as "
            "degrees. Check its `unit`"
        )
    if speed > FASTEST_SPEED:
        warnings.append(f"surge reaches {speed:.0f} m/s. Check its `unit`, and that of the time")
    if sway > min(FASTEST_SPEED, max(FASTEST_DRIFT, 3 * speed)):
        warnings.append(
            f"sway reaches {sway:.0f} m/s. Check its `unit`, and that it is in the body frame"
        )
    return warnings


def _check_response(windows: Windows) -> list[str]:
    fault = _wiring_fault(windows, WIRING_FAULTS, skip_surge=False)
    in_world_frame = _is_in_world_frame(windows, *_rewired(windows, fault))
    if in_world_frame:  # which leaves only the yaw rate to judge by
        fault = _wiring_fault(windows, [SWAPPED], skip_surge=True)
    others = [fault] if fault else _check_following(windows, skip_surge=in_world_frame)
    return [WORLD_FRAME] * in_world_frame + others


def _wiring_fault(windows: Windows, faults: Iterable[str], skip_surge: bool) -> str | None:
    """The fault, if any, whose repair explains the motion well, and far better than no repair."""
    as_logged = _fits(windows, windows.ahead, windows.turn, skip_surge)
    to_beat, likeliest = max(GOOD_FIT, fmean(as_logged.values() or [1.0]) + 0.25), None
    for fault in faults if to_beat < 1 else ():
        ahead, turn = _rewired(windows, fault)
        fits = _fits(windows, ahead, turn, skip_surge)
        # Under a speed controller, thrust rises as speed falls; but the boat still goes ahead.
        if "surge" in fits and windows.agreement(windows.surge, ahead) < -0.5:
            continue
        if fits and min(fits.values()) > POOR_FIT and fmean(fits.values()) > to_beat:
            to_beat, likeliest = fmean(fits.values()) + 0.05, fault
    return likeliest


def _rewired(windows: Windows, fault: str | None) -> tuple[Array, Array]:
    repair = WIRING_FAULTS[fault] if fault else np.eye(2)
    ahead, turn = np.tensordot(repair, [windows.ahead, windows.turn], axes=1)
    return ahead, turn


def _fits(windows: Windows, ahead: Array, turn: Array, skip_surge: bool) -> dict[str, float]:
    """How well the commands explain each motion that they exercise."""
    fits = {}
    if not skip_surge and _is_exercised(windows, ahead, turn):
        fits["surge"] = windows.fit(windows.surge, ahead).share
    if _is_exercised(windows, turn, ahead):
        fits["turning"] = windows.fit(windows.yaw_rate, turn).share
    return fits


def _is_exercised(windows: Windows, command: Array, other: Array) -> bool:
    """Thrusters are unequal, so a small command is lost in what leaks from a large other one."""
    return windows.swing(command) > max(IDLE, 0.3 * windows.swing(other))


def _is_in_world_frame(windows: Windows, ahead: Array, turn: Array) -> bool:
    """Thrust acts along x in the body frame, and in the world frame wherever the boat heads."""
    if not _is_exercised(windows, ahead, turn):
        return False
    velocity = windows.surge + 1j * windows.sway
    heading = np.cumsum(windows.yaw_rate, axis=1) * windows.dt
    as_logged, sideways = windows.fit_in_any_direction(velocity, ahead)
    turned_back, _ = windows.fit_in_any_direction(velocity * np.exp(-1j * heading), ahead)
    along_x = windows.fit(windows.surge, ahead).share
    # Less proof will do where sway is far too large for a hull.
    enough = 0.35 if np.linalg.norm(windows.sway) > np.linalg.norm(windows.surge) / 2 else GOOD_FIT
    is_better_otherwise = max(as_logged, turned_back) > max(enough, along_x)
    return is_better_otherwise and (turned_back > as_logged + 0.03 or sideways > 0.25)


def _check_following(windows: Windows, skip_surge: bool) -> list[str]:
    fits = _fits(windows, windows.ahead, windows.turn, skip_surge)
    agreements = {
        "surge": windows.agreement(windows.surge, windows.ahead),
        "turning": windows.agreement(windows.yaw_rate, windows.turn),
    }
    # A boat held at one speed shows little response, yet plainly goes where it is pushed.
    ignored = [
        motion
        for motion, fit in fits.items()
        if (fit < NO_FIT and agreements[motion] < 0.9)
        or (fit < POOR_FIT and agreements[motion] < -0.3)
    ]
    if not ignored:
        return []
    shares = " and ".join(f"{fits[motion]:.0%} of the {motion}" for motion in ignored)
    return [
        f"the motion ignores the commands: they explain only {shares}. Was the boat held, towed "
        "or steered by something else, or are the clocks apart? Leave this log out"
    ]
