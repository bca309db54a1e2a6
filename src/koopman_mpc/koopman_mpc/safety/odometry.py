"""Deciding which odometry can be steered by."""

import cmath
import math
from dataclasses import dataclass

from koopman_mpc.safety.faults import Cause, Fault
from koopman_mpc.safety.settings import LoopSettings

Triple = tuple[float, float, float]

OTHER_CLOCK = 60.0  # s: stamps further than this from our clock are not late, but from another
IMPOSSIBLE_SPEED = 50.0  # m/s or rad/s
IMPOSSIBLE_DISTANCE = 1e8  # m
YAW_JUMP = 0.5  # rad
YAW_WANDER = 0.1  # rad/s that a drifting boat may turn unseen


@dataclass(frozen=True)
class Sample:
    """One odometry message: x, y and yaw in `frame`; surge, sway and yaw rate in `body_frame`."""

    stamp: float
    pose: Triple
    velocity: Triple
    frame: str
    body_frame: str

    @property
    def world_velocity(self) -> complex:
        return complex(*self.velocity[:2]) * cmath.exp(1j * self.pose[2])


class OdometryGuard:
    """Lets through odometry that is sound, fresh and in the world frame.

    Stamps near our own clock give a sample's age. Those of another clock must only advance, and
    zero stamps say nothing. Silence is always timed by the steady clock.

    Attributes:
        frame: The world frame: the one given, or else that of the first good sample.
        latest: The last good sample.
        last_heard: The steady time at which it came.
        time, age: When it was taken, in seconds since the first, and how old it was on arrival.
            This time keeps the pace of the stamps, and so that of a simulator.
        jump: What jumped between it and the one before, if anything.
    """

    def __init__(self, settings: LoopSettings) -> None:
        self._timeout, self._max_jump = settings.odometry_timeout, settings.max_jump
        self._use_stamps, self.frame = settings.use_stamps, settings.world_frame
        self.latest: Sample | None = None
        self.last_heard = -math.inf
        self.time = self.age = 0.0
        self.jump: Fault | None = None
        self._refusal: Fault | None = None
        self._shares_clock = self._repeating = False

    def admit(self, sample: Sample, now: float, clock: float) -> bool:
        """Whether the sample is good and new. `now` is steady time, and `clock` ROS time."""
        stamped = self._use_stamps and sample.stamp != 0
        self._shares_clock |= stamped and abs(clock - sample.stamp) < OTHER_CLOCK
        age = max(clock - sample.stamp, 0.0) if self._shares_clock else 0.0
        self._refusal = flaw(sample, self.frame)
        if not self._refusal and age > self._timeout:
            self._refusal = Cause.ODOMETRY_STALE("it comes late, or its clock is behind ours")
        if self._refusal:
            return False
        if self.latest:
            advance = sample.stamp - self.latest.stamp
            self._repeating = stamped and -self._timeout < advance <= 0
            if self._repeating:
                return False
            waited = max(now - self.last_heard, 0.0)
            gap = advance if stamped and 0 < advance < OTHER_CLOCK else waited
            if stamped and advance < 0:
                self.jump = Cause.CLOCK_JUMPED()
            else:
                self.jump = Cause.POSE_JUMPED() if self._leaps(self.latest, sample, gap) else None
            self.time += gap
        self.frame, self.latest, self.last_heard, self.age = sample.frame, sample, now, age
        return True

    def fault(self, now: float) -> Fault | None:
        """Why there is nothing to steer by at this moment."""
        if self._refusal or now - self.last_heard <= self._timeout:
            return self._refusal
        if self._repeating:
            return Cause.ODOMETRY_STALE("its stamp stands still")
        return Cause.ODOMETRY_STOPPED() if self.latest else Cause.NO_ODOMETRY()

    def _leaps(self, before: Sample, after: Sample, gap: float) -> bool:
        """Whether the boat is somewhere that its own velocity cannot have taken it."""
        velocities = before.world_velocity, after.world_velocity
        moved = complex(*after.pose[:2]) - complex(*before.pose[:2])
        unexplained = min(abs(moved), abs(moved - gap * sum(velocities) / 2))
        turned = abs(math.remainder(after.pose[2] - before.pose[2], math.tau))
        yaw_rate = max(abs(before.velocity[2]), abs(after.velocity[2]))
        reach = self._max_jump + gap * max(map(abs, velocities)) / 2
        return unexplained > reach or turned > YAW_JUMP + gap * (yaw_rate + YAW_WANDER)


def flaw(sample: Sample, world_frame: str | None = None) -> Fault | None:
    """What is wrong with a sample in itself."""
    if not all(map(math.isfinite, sample.pose + sample.velocity)):
        return Cause.ODOMETRY_INVALID("NaN, infinity or an empty quaternion")
    speed, distance = math.hypot(*sample.velocity), math.hypot(*sample.pose)
    if speed > IMPOSSIBLE_SPEED or distance > IMPOSSIBLE_DISTANCE:
        return Cause.ODOMETRY_INVALID("an impossible speed or position")
    if world_frame is not None and sample.frame != world_frame:
        return Cause.ODOMETRY_FRAME(sample.frame, f"expected '{world_frame}'")
    for frame in sample.frame, sample.body_frame:
        if frame.lower().rpartition("_")[2] in ("ned", "frd"):
            return Cause.ODOMETRY_FRAME(frame, "z must point up")
    return Cause.TWIST_FRAME(sample.frame) if sample.body_frame == sample.frame else None
