"""Whether the pose's innovations persist, and why. This needs no model."""

import numpy as np

from ddkl.arrays import Array
from koopman_mpc.estimation.reckoning import (
    HEADING_STEP,
    POSITION_STEP,
    SLOWEST_PERIOD,
    DeadReckoning,
    Field,
)
from koopman_mpc.safety.consistency.cusum import ALARM, LARGEST_STEP, Cusum, Likelihood
from koopman_mpc.safety.consistency.window import MEMORY, STEP, SUBSTEP, SUBSTEPS, Plane, Window
from koopman_mpc.safety.faults import Cause, Fault

# What sound odometry may do.
DRIFT, GYRO_BIAS = 0.2, 0.03  # m/s and rad/s between the pose and the twist
SKEW = 0.3  # of the distance or the turn: a compass that is 17° off
LAGS = np.linspace(-0.3, 0.7, 11)  # s by which the twist trails the pose
SLOWEST_PACE = 0.3  # of a simulator that has only the wall clock to stamp by
LONGEST_REPEAT = 2.5  # s: some receivers give only a fix a second, and may miss one
FAR_OFF = 0.8  # rad: beyond 45°, thrust moves the boat more sideways than ahead
FRAME_HANDICAP = 0.7  # on its evidence: a twist that is all noise fits either frame by turns

# The CUSUM's sums: position, heading or twist frozen; the twist in the world frame; the heading
# straying either way; and the position straying along each of some bearings.
FROZEN, FRAME, SWUNG, STRAYED = slice(0, 3), 3, slice(4, 6), slice(6, 14)
BEARINGS = np.exp(2j * np.pi * np.arange(8) / 8)

# A step's change is that between the means of two steps, which evens out the noise.
TIMES = np.linspace(-2 * STEP, 0, 2 * SUBSTEPS + 1)
WEIGHTS = 1 - abs(TIMES[1:] - SUBSTEP / 2 + STEP) / STEP


class Kinematics:
    """Looks for fields that are frozen, a twist in the wrong frame, and a pose that strays."""

    def __init__(self, odometry: DeadReckoning, max_jump: float) -> None:
        self._odometry, self._max_jump = odometry, max_jump
        self._variances, self._steps, self._likelihood = np.zeros(len(LAGS)), 0, Likelihood(2, 2)
        self._moved = self._turned = 0j, 0j  # in the last step: as measured, and as reckoned
        self._fits_world_frame = False
        self.restart()

    def restart(self) -> None:
        # With a ceiling, an alarm ends soon after its cause.
        self._cusum = Cusum(STRAYED.stop, ceiling=ALARM + 2 * LARGEST_STEP)

    @property
    def evidence(self) -> float:
        return float(self._cusum.sums.max())

    @property
    def undecided(self) -> bool:
        """The position stands still against its twist, but not yet long enough to tell."""
        position = self._odometry.position
        return position.held > SLOWEST_PERIOD and abs(position.reckoned) > DRIFT * position.held

    @property
    def fault(self) -> Fault:
        """The likeliest."""
        odometry, sums = self._odometry, self._cusum.sums
        if odometry.velocity.held >= STEP:
            if min(odometry.position.held, odometry.heading.held) >= STEP:
                return (
                    Cause.FROZEN("whole sample") if odometry.velocity.value else Cause.MOTIONLESS()
                )
            return Cause.FROZEN("twist") if odometry.velocity.value else Cause.TWIST_WRONG("empty")
        if sums[FROZEN].any():
            return Cause.FROZEN("heading" if sums[FROZEN].argmax() else "position")
        if sums[SWUNG].max() == sums.max():
            turned, reckoned = self._turned
            if abs(turned + reckoned) < SKEW * abs(turned):
                return Cause.TWIST_WRONG("in a frame with z down")
            return Cause.HEADING_OFF("it turns otherwise than the yaw rate says")
        if self._fits_world_frame or sums[STRAYED].max() < sums[FRAME] / 2:
            return Cause.TWIST_WRONG("in the world frame")
        moved, reckoned = self._moved
        if abs(abs(moved) - abs(reckoned)) < SKEW * abs(moved):
            return Cause.HEADING_OFF("the track runs another way")
        return Cause.POSITION_ADRIFT()

    def step(self, window: Window, driven: bool) -> None:
        """`driven` says that there is thrust, under which no boat is at rest."""
        position, heading, velocity, yaw_rate = window.motion(TIMES)
        moved, turned = complex(np.diff(position) @ WEIGHTS), complex(np.diff(heading) @ WEIGHTS)
        frames = np.array([velocity * np.exp(1j * heading), velocity])  # the body's, the world's
        reckoned = _change(frames)[:, None] + np.outer(np.diff(frames) @ WEIGHTS, LAGS)
        innovations = _innovation(moved, reckoned, SKEW)
        lag, frame_ratio = self._compare_frames(innovations)
        self._fits_world_frame = abs(innovations[1, lag]) < SKEW * abs(innovations[0, lag])
        self._moved, self._turned = (moved, reckoned[0, lag]), (turned, complex(_change(yaw_rate)))

        # Evidence is scaled so that the limit on each, beyond its allowance, raises the alarm.
        strayed = _excess(*self._moved, BEARINGS) - DRIFT * STEP
        swung = _excess(*self._turned, np.array([1, -1])) - GYRO_BIAS * STEP
        ratios = np.empty(STRAYED.stop)
        ratios[FROZEN], ratios[FRAME] = self._repeats(driven), frame_ratio
        ratios[SWUNG], ratios[STRAYED] = ALARM * swung / FAR_OFF, ALARM * strayed / self._max_jump
        self._cusum.add(ratios.clip(max=LARGEST_STEP))

    def _compare_frames(self, innovations: Plane) -> tuple[int, float]:
        """From those in each frame at each lag: the best lag, and the world frame's evidence.

        The to and fro of waves shows the frame even on station, where the boat gets nowhere.
        """
        self._steps += 1
        squares = (abs(innovations) ** 2).min(axis=0)
        self._variances += (squares - self._variances) / min(self._steps, MEMORY)
        lag = int(self._variances.argmin())
        variance = self._variances[lag] + (STEP * self._odometry.error) ** 2  # a fix wanders
        normalised = innovations[:, lag] / np.sqrt(variance / 2)
        ratios = self._likelihood.ratios(np.column_stack([normalised.real, normalised.imag]))
        self._likelihood.fit(abs(normalised).argmin())
        return lag, ratios[1] - FRAME_HANDICAP

    def _repeats(self, driven: bool) -> list[float]:
        """A field is frozen if it repeats though the twist says otherwise, or under thrust though
        it was noisy. It stays so until it changes."""

        def ratio(field: Field, moves: bool) -> float:
            suspect = moves or (driven and field.noisy)
            return ALARM * STEP / LONGEST_REPEAT * suspect if field.held >= STEP else -np.inf

        position, heading = self._odometry.position, self._odometry.heading
        moves = abs(position.reckoned) > 2 * POSITION_STEP + DRIFT * position.held
        turns = abs(heading.reckoned) > HEADING_STEP + GYRO_BIAS * heading.held
        return [
            ratio(position, moves),
            ratio(heading, turns),
            ratio(self._odometry.velocity, False),
        ]


def _change(rates: Plane | Array) -> Plane:
    """What rates at `TIMES` add up to in a step."""
    return np.asarray((rates[..., 1:] + rates[..., :-1]) @ WEIGHTS * SUBSTEP / 2)


def _excess(change: complex, reckoned: complex, directions: Plane) -> Array:
    """The innovation along each direction, less what a skew accounts for."""
    along = (_innovation(change, reckoned) / directions).real
    return np.asarray(along - SKEW * min(abs(change), abs(reckoned)))


def _innovation(change: complex, reckoned: Plane | complex, skew: float = 0.0) -> Plane:
    """The change in pose less the reckoned one, at the pace and within the skew that suit best."""
    ratio = np.divide(change, reckoned + 1e-12)
    suited = abs(ratio).clip(SLOWEST_PACE, 1) * np.exp(1j * np.angle(ratio).clip(-skew, skew))
    return np.asarray(change - suited * reckoned)
