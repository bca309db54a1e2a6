"""Deciding which odometry can be steered by."""

import cmath
import math
from dataclasses import dataclass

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
    """

    def __init__(
        self, timeout: float, max_jump: float, use_stamps: bool = True, frame: str | None = None
    ) -> None:
        self._timeout, self._max_jump, self._use_stamps = timeout, max_jump, use_stamps
        self.frame = frame
        self.latest: Sample | None = None
        self.last_heard = -math.inf
        self.time = self.age = 0.0
        self._shares_clock = False
        self._refusal = self._jump = ""
        self._repeating = False

    def admit(self, sample: Sample, now: float, clock: float) -> bool:
        """Whether the sample is good and new. `now` is steady time, and `clock` ROS time."""
        stamped = self._use_stamps and sample.stamp != 0
        self._shares_clock |= stamped and abs(clock - sample.stamp) < OTHER_CLOCK
        age = max(clock - sample.stamp, 0.0) if self._shares_clock else 0.0
        self._refusal = flaw(sample, self.frame)
        if not self._refusal and age > self._timeout:
            self._refusal = "odometry is stale: it comes late, or its clock is behind ours"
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
                self._jump = "the odometry's clock jumped back"
            elif self._leaps(self.latest, sample, gap):
                self._jump = "the odometry's pose jumped"
            self.time += gap
        self.frame, self.latest, self.last_heard, self.age = sample.frame, sample, now, age
        return True

    def fault(self, now: float) -> str:
        """Why there is nothing to steer by at this moment, or an empty string."""
        if self._refusal:
            return self._refusal
        if not self.latest:
            return "no odometry has come yet"
        if now - self.last_heard <= self._timeout:
            return ""
        return (
            "odometry is stale: its stamp stands still" if self._repeating else "odometry stopped"
        )

    def take_jump(self) -> str:
        """What has jumped since the last call, or an empty string."""
        jump, self._jump = self._jump, ""
        return jump

    def _leaps(self, before: Sample, after: Sample, gap: float) -> bool:
        """Whether the boat is somewhere that its own velocity cannot have taken it."""
        velocities = before.world_velocity, after.world_velocity
        moved = complex(*after.pose[:2]) - complex(*before.pose[:2])
        unexplained = min(abs(moved), abs(moved - gap * sum(velocities) / 2))
        turned = abs(math.remainder(after.pose[2] - before.pose[2], math.tau))
        yaw_rate = max(abs(before.velocity[2]), abs(after.velocity[2]))
        return unexplained > self._max_jump + gap * max(
            map(abs, velocities)
        ) / 2 or turned > YAW_JUMP + gap * (yaw_rate + YAW_WANDER)


def flaw(sample: Sample, world_frame: str | None = None) -> str:
    """What is wrong with a sample in itself, or an empty string."""
    if not all(map(math.isfinite, sample.pose + sample.velocity)):
        return "odometry holds NaN, infinity or an empty quaternion"
    if (
        math.hypot(*sample.velocity) > IMPOSSIBLE_SPEED
        or math.hypot(*sample.pose) > IMPOSSIBLE_DISTANCE
    ):
        return "odometry holds an impossible speed or position"
    if world_frame is not None and sample.frame != world_frame:
        return f"odometry in the frame '{sample.frame}' is refused: expected '{world_frame}'"
    for frame in sample.frame, sample.body_frame:
        if frame.lower().endswith(("_ned", "_frd")) or frame.lower() in ("ned", "frd"):
            return f"odometry in the frame '{frame}' is refused: z must point up"
    if sample.body_frame == sample.frame:
        return f"odometry with its twist in the frame '{sample.frame}' is refused: use the body's"
    return ""
