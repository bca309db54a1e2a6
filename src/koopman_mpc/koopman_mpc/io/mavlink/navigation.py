"""The autopilot's position and attitude, from north-east-down into REP-103."""

import cmath
import math
from typing import Any, NamedTuple

from pymavlink.dialects.v20 import ardupilotmega as mavlink

from koopman_mpc.io.geodesy import Datum, Degrees
from koopman_mpc.safety.odometry import Sample

METRES_PER_DEGREE = math.radians(6378100)  # of latitude, on ArduPilot's own round earth
PAIRED = 0.25  # s by which an attitude may differ in time from its position
NEEDED = mavlink.EKF_ATTITUDE | mavlink.EKF_VELOCITY_HORIZ
POSITIONED = mavlink.EKF_POS_HORIZ_REL | mavlink.EKF_POS_HORIZ_ABS


class Fix(NamedTuple):
    """A sample, stamped with the autopilot's time since boot, and the boat's roll and pitch."""

    sample: Sample
    roll: float
    pitch: float


class Navigation:
    """The world frame stays in its place on Earth, wherever the autopilot's origin moves.

    Attributes:
        datum: The one that was set, or else the first origin that the autopilot names.
        origin: Its present one.
        trouble: Why its filter is not to be trusted, or an empty string.
    """

    def __init__(self, datum: Datum | None) -> None:
        self.datum, self.has_fixed = datum, False
        self.restart()

    def restart(self) -> None:
        self.origin: Degrees | None = None
        self.trouble = "it has not reported yet"
        self._attitude: Any = None

    def take(self, message: Any) -> Fix | None:
        match message.get_type():
            case "ATTITUDE":
                self._attitude = message
            case "EKF_STATUS_REPORT":
                self.trouble = _trouble(message)
            case "GPS_GLOBAL_ORIGIN":
                self.origin = 1e-7 * message.latitude, 1e-7 * message.longitude
                self.datum = self.datum or Datum(*self.origin)
            case "LOCAL_POSITION_NED" if self._attitude and not self.trouble:
                return self._fix(message, self._attitude)
        return None

    def _fix(self, position: Any, attitude: Any) -> Fix | None:
        lead = 1e-3 * (position.time_boot_ms - attitude.time_boot_ms)
        if abs(lead) > PAIRED or (self.datum and not self.origin):
            return None
        self.has_fixed = True
        point = complex(position.y, position.x)
        if self.origin and self.datum and cmath.isfinite(point):
            point = self.datum.to_metres(*_degrees(self.origin, position.x, position.y))
        yaw = math.pi / 2 - attitude.yaw - lead * attitude.yawspeed
        yaw = math.remainder(yaw, math.tau) if math.isfinite(yaw) else math.nan
        body = complex(position.vy, position.vx) * cmath.exp(-1j * yaw)
        pose, velocity = (point.real, point.imag, yaw), (body.real, body.imag, -attitude.yawspeed)
        sample = Sample(1e-3 * position.time_boot_ms, pose, velocity, "map", "base_link")
        return Fix(sample, attitude.roll, -attitude.pitch)


def _degrees(origin: Degrees, north: float, east: float) -> Degrees:
    """Undoes the autopilot's own projection, whose metres are up to 0.7% off."""
    latitude = origin[0] + north / METRES_PER_DEGREE
    shrinking = max(math.cos(math.radians((origin[0] + latitude) / 2)), 0.01)
    return latitude, origin[1] + east / METRES_PER_DEGREE / shrinking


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
