"""Telling a glitch in the odometry from the boat's motion, and from a lasting correction."""

import cmath
import math
from typing import NamedTuple

Triple = tuple[float, float, float]

LONGEST_OUTLIER = 0.5 + 1e-3  # s, and a little for the rounding of stamps
NOISE_MARGIN = 6.0  # times the median innovation, which Gaussian noise hardly ever reaches
NOISE_PACE = 2.0  # factors of e per second by which that median may change
# Steps that pass however quiet the sensor is, since they hardly disturb the controller.
POSITION_STEP, HEADING_STEP, SPEED_STEP, YAW_RATE_STEP = 0.25, 0.15, 0.15, 0.1
# The briskest of small boats, in m/s² and rad/s².
ACCELERATION, YAW_ACCELERATION = 4.0, 15.0
LONGEST_HOLD = 0.2  # s for which fast odometry may repeat the twist of a slower sensor
UNSEEN_TURN = 0.1  # rad/s by which a drifting boat may turn during a gap


class Correction(NamedTuple):
    """A jump in the pose that has lasted: east + i north in metres, and radians."""

    position: complex = 0j
    heading: float = 0.0


class _Field:
    """One quantity of the odometry: a number, or a plane vector as a complex one.

    Attributes:
        value: As it was in the last sample that passed.
        reckoned: How far the twist says that it has moved since it last changed.
        rate: How fast it changed last.
        held: For how long it has repeated, up to `LONGEST_HOLD`.
        noise: The running median of its innovations, which outliers cannot inflate.
    """

    def __init__(self, value: complex, least_step: float) -> None:
        self.value, self._least_step = value, least_step
        self.reckoned, self.rate, self.noise = 0j, 0.0, least_step / 2
        self.held, self._innovation, self._tolerance = 0.0, 0j, math.inf
        self._let_in, self._let_in_ago = 0j, 0.0  # the largest recent step that passed

    def fits(self, value: complex, expected: complex, slack: float, elapsed: float) -> bool:
        """Whether it has stayed, or has moved as `expected`, give or take `slack` and noise."""
        step = value - self.value
        unexpected = step - self.reckoned - expected
        innovation = min(step, unexpected, key=abs)
        noisier = abs(innovation - self._innovation) > self.noise
        self.noise *= math.exp(NOISE_PACE * min(elapsed, LONGEST_HOLD) * (1 if noisier else -1))
        self.noise = max(self.noise, self._least_step / 20)
        usual = self._least_step + NOISE_MARGIN * self.noise
        # The end of an outlier that slipped through must not pass for a lasting jump.
        size = min(abs(innovation), abs(unexpected + self._let_in))
        if size <= max(usual, min(self._least_step + slack, self._tolerance)):
            self._innovation = 0j
            return True
        if not self._innovation:  # the slack grows with time, and must not let the same step in
            self._tolerance = abs(innovation) / 2
        self._innovation = innovation
        return False

    def take(self, value: complex, expected: complex, gap: float) -> complex:
        """Go on from `value`, and return the jump in it that noise does not account for."""
        jump, step = self._innovation, value - self.value
        let_in, self._let_in_ago = 0j if jump else step - expected, self._let_in_ago + gap
        if abs(let_in) > abs(self._let_in) or self._let_in_ago > LONGEST_OUTLIER + LONGEST_HOLD:
            self._let_in, self._let_in_ago = let_in, 0.0
        if abs(step) > 1e-9:
            self.reckoned, self.held = 0j, 0.0
        else:
            self.reckoned, self.held = self.reckoned + expected, min(self.held + gap, LONGEST_HOLD)
        self.value, self.rate = value, abs(step - jump) / gap
        self._innovation, self._tolerance = 0j, math.inf
        return jump * max(1 - self.noise / abs(jump), 0) if jump else 0j


class OutlierGate:
    """Drops a sample in which any field jumps, unless the jump has lasted for half a second.

    Attributes:
        correction: The jump in the pose that was accepted with the last sample that passed.
    """

    def __init__(self, time: float, pose: Triple, velocity: Triple, max_jump: float) -> None:
        self._position = _Field(complex(*pose[:2]), min(POSITION_STEP, max_jump))
        self._heading = _Field(pose[2], HEADING_STEP)
        self._velocity = _Field(complex(*velocity[:2]), SPEED_STEP)
        self._yaw_rate = _Field(velocity[2], YAW_RATE_STEP)
        self._passed_at = self._seen_at = time
        self._doubted_since = math.inf
        self.correction = Correction()

    def passes(self, time: float, pose: Triple, twist: Triple) -> bool:
        gap, elapsed = max(time - self._passed_at, 1e-6), time - self._seen_at
        self._seen_at = time
        old_heading, old_rate = self._heading.value.real, self._yaw_rate.value.real
        position, velocity, yaw_rate = complex(*pose[:2]), complex(*twist[:2]), twist[2]
        turn = math.remainder(pose[2] - old_heading, math.tau)
        heading = old_heading + turn

        # Unlike a glitch, a true change in the yaw rate shows in the heading too.
        most = YAW_ACCELERATION * (gap + self._yaw_rate.held)
        spin_up = min(max(2 * (turn / gap - old_rate), -most), most)
        rate_fits = self._yaw_rate.fits(yaw_rate, spin_up, abs(spin_up), elapsed)
        speed_up = ACCELERATION * (gap + self._velocity.held)
        velocity_fits = self._velocity.fits(velocity, 0, speed_up, elapsed)

        turned = _reckon(gap * old_rate, gap * yaw_rate, rate_fits, turn).real
        way = cmath.rect(gap, old_heading + turned / 2)
        moved = position - self._position.value
        sailed = _reckon(way * self._velocity.value, way * velocity, velocity_fits, moved)
        # The slack lets a wrong twist through, which is for the consistency check to name.
        swing = max(abs(turned), gap * self._heading.rate) + gap * UNSEEN_TURN
        reach = max(abs(sailed), gap * self._position.rate)
        heading_fits = self._heading.fits(heading, turned, swing, elapsed)
        position_fits = self._position.fits(position, sailed, reach, elapsed)

        if not (rate_fits and velocity_fits and heading_fits and position_fits):
            self._doubted_since = min(self._doubted_since, time)
            if time - self._doubted_since <= LONGEST_OUTLIER:
                return False
        self._passed_at, self._doubted_since = time, math.inf
        self._velocity.take(velocity, 0, gap)
        self._yaw_rate.take(yaw_rate, 0, gap)
        self.correction = Correction(
            self._position.take(position, sailed, gap),
            self._heading.take(heading, turned, gap).real,
        )
        return True


def _reckon(by_old: complex, by_new: complex, agree: bool, seen: complex) -> complex:
    """The change in pose by the old and the new twist. Where they differ, the pose decides."""
    if agree:
        return (by_old + by_new) / 2
    return by_old if abs(by_old - seen) < abs(by_new - seen) else by_new
