"""Deciding which odometry can be steered by."""

import math
from dataclasses import dataclass

from koopman_mpc.estimation.reckoning import LONGEST_OUTLIER, DeadReckoning
from koopman_mpc.safety.clocks import Timeline
from koopman_mpc.safety.faults import DISARM, Cause, Fault
from koopman_mpc.safety.settings import LoopSettings

Triple = tuple[float, float, float]

IMPOSSIBLE_SPEED = 50.0  # m/s or rad/s
IMPOSSIBLE_DISTANCE = 1e8  # m
YAW_JUMP = 0.5  # rad
CAPSIZE = math.radians(60)  # from upright, which no wave that these boats can work in comes near
LOST_FIX = 5.0  # m of standard deviation; plain GNSS under an open sky claims 1 to 3


@dataclass(frozen=True)
class Sample:
    """One odometry message: x, y and yaw in `frame`; surge, sway and yaw rate in `body_frame`.

    Attributes:
        tilt: The angle between the boat's mast and the vertical.
        position_variance: The larger of the two that the message claims for x and y.
    """

    stamp: float
    pose: Triple
    velocity: Triple
    frame: str
    body_frame: str
    tilt: float = 0.0
    position_variance: float = 0.0


class OdometryGuard:
    """Lets through odometry that is sound, fresh, in the world frame and no outlier.

    Steering goes on without the samples that it drops: through outliers, and otherwise for as long
    as through silence, which is always timed by the steady clock.

    Attributes:
        frame: The world frame: the one given, or else that of the first good sample.
        latest: The last good sample.
        last_heard: The steady time at which it came, or an outlier in its wake.
        time, age: When it was taken, on the `Timeline`, and how old it was on arrival.
        reckoning: The gate on the innovation, which every sound sample comes before.
    """

    def __init__(self, settings: LoopSettings) -> None:
        self._timeout, self._max_jump = settings.odometry_timeout, settings.max_jump
        self._use_stamps = settings.use_stamps and not settings.lock_step
        self.frame = settings.world_frame
        self.latest: Sample | None = None
        self.last_heard = -math.inf
        self.time = self.age = 0.0
        self.reckoning = DeadReckoning(self._max_jump)
        self._timeline = Timeline(self._timeout)
        self._refusal: Fault | None = None
        self._tilted_since = math.inf

    def admit(self, sample: Sample, now: float, clock: float) -> bool:
        """Whether the sample is good and new. `now` is steady time, and `clock` ROS time."""
        timeline = self._timeline
        if not timeline.advance(sample.stamp if self._use_stamps else 0.0, now, clock):
            self._refusal = self._refusal or Cause.ODOMETRY_STALE("its stamp stands still")
            return False
        self._refusal = flaw(sample, self.frame)
        if not self._refusal and timeline.age > self._timeout:
            self._refusal = Cause.ODOMETRY_STALE("it comes late, or its clock is behind ours")
        if self._refusal:
            return False
        measured = sample.pose + sample.velocity
        if not (self._is_upright(sample) and self.reckoning.observe(timeline.time, measured)):
            if now - self.last_heard <= self._timeout and not self._refusal:
                self.last_heard = now
            return False
        self.frame, self.latest, self.last_heard = sample.frame, sample, now
        self.time, self.age = timeline.time, timeline.age
        return True

    @property
    def jump(self) -> Fault | None:
        """The last correction, if it is too large to steer on after."""
        metres, radians = map(abs, self.reckoning.correction)
        if radians > YAW_JUMP:
            return Cause.POSE_JUMPED(f"its heading by {math.degrees(radians):.0f}°")
        if metres > self._max_jump:
            return Cause.POSE_JUMPED(f"its position by {metres:.1f} m")
        return None

    def fault(self, now: float) -> Fault | None:
        """Why there is nothing to steer by at this moment."""
        if now - self.last_heard <= self._timeout:
            return self._refusal if self._refusal and self._refusal.consequence == DISARM else None
        return self._refusal or (Cause.ODOMETRY_STOPPED() if self.latest else Cause.NO_ODOMETRY())

    def _is_upright(self, sample: Sample) -> bool:
        time = self._timeline.time
        self._tilted_since = min(self._tilted_since, time) if sample.tilt > CAPSIZE else math.inf
        if time - self._tilted_since > LONGEST_OUTLIER or (
            sample.tilt > CAPSIZE and not self.latest
        ):
            self._refusal = Cause.CAPSIZED()
        return sample.tilt <= CAPSIZE


def flaw(sample: Sample, world_frame: str | None = None) -> Fault | None:
    """What is wrong with a sample in itself."""
    if not all(map(math.isfinite, sample.pose + sample.velocity)):
        return Cause.ODOMETRY_INVALID("NaN, infinity or an empty quaternion")
    speed, distance = math.hypot(*sample.velocity), math.hypot(*sample.pose)
    if speed > IMPOSSIBLE_SPEED or distance > IMPOSSIBLE_DISTANCE:
        return Cause.ODOMETRY_INVALID("an impossible speed or position")
    if sample.position_variance > LOST_FIX**2:
        return Cause.FIX_LOST()
    if world_frame is not None and sample.frame != world_frame:
        return Cause.ODOMETRY_FRAME(sample.frame, f"expected '{world_frame}'")
    for frame in sample.frame, sample.body_frame:
        if frame.lower().rpartition("_")[2] in ("ned", "frd"):
            return Cause.ODOMETRY_FRAME(frame, "z must point up")
    return Cause.TWIST_FRAME(sample.frame) if sample.body_frame == sample.frame else None
