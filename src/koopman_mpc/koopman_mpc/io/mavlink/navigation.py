"""The autopilot's position and attitude, from north-east-down into REP-103."""

import cmath
import math
from typing import Any, NamedTuple

from pymavlink.dialects.v20 import ardupilotmega as mavlink

from koopman_mpc.safety.odometry import Sample

METRES_PER_UNIT = 6378100 * math.radians(1e-7)  # of latitude, on ArduPilot's own round earth
PAIRED = 0.25  # s by which an attitude may differ in time from its position
NEEDED = mavlink.EKF_ATTITUDE | mavlink.EKF_VELOCITY_HORIZ
POSITIONED = mavlink.EKF_POS_HORIZ_REL | mavlink.EKF_POS_HORIZ_ABS


class Fix(NamedTuple):
    """A sample, stamped with the autopilot's time since boot, and the boat's roll and pitch."""

    sample: Sample
    roll: float
    pitch: float


class Navigation:
    """The world frame stays at the first origin that the autopilot names, through its reboots.

    Attributes:
        origin: Its present one, as latitude and longitude in 1e-7 degrees.
        trouble: Why its filter is not to be trusted, or an empty string.
    """

    def __init__(self) -> None:
        self.first_origin: tuple[int, int] | None = None
        self.has_fixed = False
        self.restart()

    def restart(self) -> None:
        self.origin: tuple[int, int] | None = None
        self.trouble = "it has not reported yet"
        self._attitude: Any = None

    def take(self, message: Any) -> Fix | None:
        match message.get_type():
            case "ATTITUDE":
                self._attitude = message
            case "EKF_STATUS_REPORT":
                self.trouble = _trouble(message)
            case "GPS_GLOBAL_ORIGIN":
                self.origin = message.latitude, message.longitude
                self.first_origin = self.first_origin or self.origin
            case "LOCAL_POSITION_NED" if self._attitude and not self.trouble:
                return self._fix(message, self._attitude)
        return None

    def _fix(self, position: Any, attitude: Any) -> Fix | None:
        lead = 1e-3 * (position.time_boot_ms - attitude.time_boot_ms)
        if abs(lead) > PAIRED or (self.first_origin and not self.origin):
            return None
        self.has_fixed = True
        east, north = position.y, position.x
        if self.origin and self.first_origin:
            latitude, longitude = self.first_origin
            north += METRES_PER_UNIT * (self.origin[0] - latitude)
            eastward = math.remainder(self.origin[1] - longitude, 360e7)
            east += METRES_PER_UNIT * eastward * math.cos(math.radians(1e-7 * latitude))
        yaw = math.pi / 2 - attitude.yaw - lead * attitude.yawspeed
        yaw = math.remainder(yaw, math.tau) if math.isfinite(yaw) else math.nan
        body = complex(position.vy, position.vx) * cmath.exp(-1j * yaw)
        pose, velocity = (east, north, yaw), (body.real, body.imag, -attitude.yawspeed)
        sample = Sample(1e-3 * position.time_boot_ms, pose, velocity, "map", "base_link")
        return Fix(sample, attitude.roll, -attitude.pitch)


def _trouble(report: Any) -> str:
    flags = report.flags
    if flags & NEEDED != NEEDED or not flags & POSITIONED or flags & mavlink.EKF_CONST_POS_MODE:
        return "it has no position"
    # Despite their names these are innovations, as shares of what the filter accepts.
    tests = {
        "velocity": report.velocity_variance,
        "position": report.pos_horiz_variance,
        "compass": report.compass_variance,
    }
    return next((f"it rejects the {name}" for name, ratio in tests.items() if not ratio < 1), "")
