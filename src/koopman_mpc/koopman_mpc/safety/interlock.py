"""Arming and disarming."""

import math

from koopman_mpc.safety.odometry import OdometryGuard

LONGEST_OUTAGE = 5.0  # s without odometry after which someone may have their hands on the boat
LONGEST_FREEZE = 1.0  # s for which a process that was steering may stand still


class Interlock:
    """Only a request arms. A short odometry fault pauses thrust; anything worse disarms.

    A *hazard* is a reason from outside, such as a second source of thrust, or an empty string.

    Attributes:
        waiting: The user asked to start armed, and not all that this needs is there yet.
        reason: Why it is disarmed, unless it has never been asked to be anything else.
    """

    def __init__(self, odometry: OdometryGuard, start_armed: bool) -> None:
        self._odometry = odometry
        self.armed, self.waiting = False, start_armed
        self.reason = ""
        self._armed_at = self._reviewed_at = self._heard_at = -math.inf

    def arm(self, now: float, hazard: str) -> bool:
        """Whether the request is granted; `reason` says why not."""
        fault = self._odometry.fault(now) if self._odometry.latest else ""
        if self.armed and not hazard:
            return True
        if hazard or fault:
            self.disarm(f"refused to arm: {hazard or fault}")
            return False
        self._odometry.take_jump()
        self.armed, self.waiting, self.reason = True, False, ""
        self._armed_at = self._reviewed_at = now
        return True

    def disarm(self, reason: str) -> None:
        self.armed = self.waiting = False
        self.reason = reason

    def review(self, now: float, hazard: str, ready: bool, under_way: bool) -> bool:
        """Call at every tick. Returns whether thrust is allowed.

        Args:
            ready: There is a model, or whatever else it takes to steer.
            under_way: It was steering, or had only paused.
        """
        fault = self._odometry.fault(now)
        if self.waiting and (hazard or (ready and not fault)):
            self.arm(now, hazard)
        # The outage is timed from the last tick's view, which a sample just in cannot hide.
        outage = now - max(self._heard_at, self._armed_at)
        frozen = under_way and now - self._reviewed_at > LONGEST_FREEZE
        self._reviewed_at, self._heard_at = now, self._odometry.last_heard
        if not self.armed:
            return False
        if reason := hazard or self._odometry.take_jump():
            self.disarm(reason)
        elif frozen:
            self.disarm("this process was frozen")
        elif outage >= LONGEST_OUTAGE:
            self.disarm(f"there was no usable odometry for {LONGEST_OUTAGE:g} s")
        return self.armed and not fault
