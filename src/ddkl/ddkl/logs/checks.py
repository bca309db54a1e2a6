"""Warnings of what in a log would ruin a model."""

import numpy as np

from ddkl.arrays import Array
from ddkl.episode import IDLE
from ddkl.logs.log import Log
from ddkl.logs.neutral import FAR, Driving
from ddkl.logs.outliers import FASTEST_SPEED, FASTEST_TURN
from ddkl.logs.response import Windows
from ddkl.logs.wiring import (
    AS_LOGGED,
    FAULTS,
    GOOD_FIT,
    POOR_FIT,
    SWAPPED,
    fits,
    helps_throughout,
    is_exercised,
    likeliest_wiring,
)

FASTEST_DRIFT = 5.0  # m/s that a boat may go sideways, if not ahead too
TURN_GAINS = (0.04, 12.0)  # rad/s that boats gain from a full turn command
LEAST_DRIVEN, LEAST_JUDGED = 2.0, 10.0  # seconds
BRISK_TURN = 5.0  # rad/s for each unit of turn command, which no boat reaches most of the time
LONG_HOLD, WAVE = 10.0, 3.0  # seconds
NO_FIT = 0.1  # share of a velocity's variation

WRONG_NEUTRAL = "the neutral looks wrong"
IN_PART = (
    "part of the log contradicts the rest on which way the thrusters push. Did a pilot or a "
    "failsafe take over? Cut that part out, and leave the format as it is"
)
WORLD_FRAME = (
    "the velocity looks to be in the world frame, not the body frame: thrust does not act along "
    "surge. Set `twist: world`, or give `east_velocity`, `north_velocity` and `heading`"
)


def check_log(log: Log) -> list[str]:
    """One message for each fault found, without the log's name."""
    windows = Windows.of(log)
    warnings = _check_excitation(log) + _check_rate(log)
    if scales := _check_units(log, windows) or _check_neutral(Driving(log)):
        return warnings + scales  # the motion means nothing until these are right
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
    is_sure = fit.share > GOOD_FIT and is_exercised(windows, windows.turn, windows.ahead)
    # A gain tells little alone: a quick weave shows only a sliver of a slow hull's response.
    turning = np.abs(windows.turn) > 2 * IDLE
    rates = np.abs(windows.yaw_rate[turning])
    is_brisk = not rates.size or np.median(rates / np.abs(windows.turn[turning])) > BRISK_TURN
    warnings = []
    if is_brisk and (turn > FASTEST_TURN or (is_sure and fit.gain > TURN_GAINS[1])):
        warnings.append(
            f"the yaw rate reaches {turn:.1f} rad/s, which looks like degrees for radians. "
            "Give `unit: deg/s`, or `unit: deg` for a heading"
        )
    elif turn > FASTEST_TURN:
        warnings.append(
            f"the yaw rate reaches {turn:.1f} rad/s, though most turns are ordinary. Look for "
            "glitches in it, or in the heading that it comes from"
        )
    elif is_sure and max(fit.gain, turn) < TURN_GAINS[0]:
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


def _check_neutral(driving: Driving) -> list[str]:
    rest = driving.longest_rest()
    if rest and rest.is_far:
        left, right = rest.commands
        seen = f"the boat rests for {rest.seconds:.0f} s at left {left:z.2f} and right {right:z.2f}"
        if driving.is_neutral(rest.commands):
            return [
                f"{WRONG_NEUTRAL}: {seen}, where 0 should mean no thrust. Unless it was tied up "
                "or stemming a current, give the value at rest as `neutral`"
            ]
        if rest.seconds >= LONG_HOLD and np.abs(rest.commands).max() > 2 * FAR:
            return [
                f"{seen}, which drive it at other times. If it was held or disarmed, cut that "
                "part out or name `armed`; if not, check `neutral`"
            ]
    if driving.only_runs_ahead():
        return [
            f"{WRONG_NEUTRAL}: the boat goes ahead under commands that read as astern. If the "
            "thrusters only run ahead, give the lowest value as `neutral`"
        ]
    return []


def _check_response(windows: Windows) -> list[str]:
    wiring = likeliest_wiring(windows)
    in_world_frame = _is_in_world_frame(windows, *wiring.repaired(windows))
    if in_world_frame:  # which leaves only the yaw rate to judge by
        wiring = likeliest_wiring(windows, [SWAPPED], skip_surge=True)
    if wiring == AS_LOGGED:
        others = _check_following(windows, skip_surge=in_world_frame)
    else:
        others = [FAULTS[wiring] if helps_throughout(windows, wiring, in_world_frame) else IN_PART]
    return [WORLD_FRAME] * in_world_frame + others


def _is_in_world_frame(windows: Windows, ahead: Array, turn: Array) -> bool:
    """Thrust acts along x in the body frame, and in the world frame wherever the boat heads."""
    if not is_exercised(windows, ahead, turn):
        return False
    velocity = windows.surge + 1j * windows.sway
    in_body_frame = velocity * np.exp(-1j * np.cumsum(windows.yaw_rate, axis=1) * windows.dt)
    # On a survey, thrust changes only in the turns, so any effect of turning passes for its own.
    # But a velocity that stays along x through those turns is in the body frame already.
    if windows.steady_part(windows.surge, ahead) > windows.steady_part(in_body_frame, ahead):
        return False
    as_logged, sideways = windows.fit_in_any_direction(velocity, ahead)
    turned_back, _ = windows.fit_in_any_direction(in_body_frame, ahead)
    along_x = windows.fit(windows.surge, ahead).share
    # Less proof will do where sway is far too large for a hull.
    enough = 0.35 if np.linalg.norm(windows.sway) > np.linalg.norm(windows.surge) / 2 else GOOD_FIT
    is_better_otherwise = max(as_logged, turned_back) > max(enough, along_x)
    return is_better_otherwise and (turned_back > as_logged + 0.03 or sideways > 0.25)


def _check_following(windows: Windows, skip_surge: bool) -> list[str]:
    shares = fits(windows, AS_LOGGED, skip_surge)
    motions = {"surge": (windows.surge, windows.ahead), "turning": (windows.yaw_rate, windows.turn)}
    agreements = {motion: windows.agreement(*pair) for motion, pair in motions.items()}
    # A boat held at one speed shows little response, yet plainly goes where it is pushed. Less
    # proof will do where the other motion follows, as that clears the clocks and the pilot.
    plain = 0.5 if max(shares.values(), default=0) > GOOD_FIT else 0.9
    ignored = [
        motion
        for motion, fit in shares.items()
        if (fit < NO_FIT and agreements[motion] < plain)
        or (fit < POOR_FIT and agreements[motion] < -0.3)
    ]
    # Waves can drown a weak response, which shows once they are averaged out.
    ignored = [
        motion
        for motion in ignored
        if shares[motion] >= NO_FIT or windows.fit(*motions[motion], WAVE).share < POOR_FIT
    ]
    if not ignored:
        return []
    explained = " and ".join(f"{shares[motion]:.0%} of the {motion}" for motion in ignored)
    return [
        f"the motion ignores the commands: they explain only {explained}. Was the boat held, "
        "towed or steered by something else, or are the clocks apart? Leave this log out"
    ]
