"""What a GNSS receiver is used for: odometry, with an IMU; or else tying odometry to the Earth."""

import cmath
import math
from collections import deque

import numpy as np
from geometry_msgs.msg import Quaternion, Vector3
from sensor_msgs.msg import Imu, NavSatFix, NavSatStatus

from ddkl.arrays import Array
from ddkl_ros.geometry import to_matrix
from koopman_mpc.io.geodesy import Datum, is_on_earth
from koopman_mpc.io.inertial import InertialFilter
from koopman_mpc.io.odometry import DEFAULT_FRAME, frame_name, seconds, tilt_of
from koopman_mpc.io.parameters import SensorParameters
from koopman_mpc.safety.clocks import OTHER_CLOCK
from koopman_mpc.safety.odometry import LOST_FIX, Sample

LONGEST_WAIT = 1.5  # s for a new fix: a receiver may give only one a second
SHORTEST_WAIT = 0.25  # s, likewise: a fast one's come in bursts
OVERDUE = 2.0  # of the receiver's period, for which the IMU alone carries the position on
SETTLING = 2.0  # s of fixes before the velocity is worth having
SPACING = 0.019  # s between samples at the least; the controller has no use for more
PAIRS, PAIR_SPACING = 9, 0.19  # of a fix and a sample that a tie rests on, and s between them
LEAST_SHIFT = 0.3  # m by which they must call for another tie


def fix_trouble(fix: NavSatFix) -> str:
    """Why a fix is of no use, or an empty string."""
    degrees = fix.latitude, fix.longitude
    if fix.status.status == NavSatStatus.STATUS_NO_FIX or not any(degrees):
        return "the receiver has no fix"
    if not is_on_earth(*degrees):
        return "the receiver's position is no place on Earth"
    return "" if _variance(fix) <= LOST_FIX**2 else "the receiver's covariance says it is lost"


class GnssOdometry:
    """Makes a sample of each IMU message, for as long as fixes keep coming.

    It goes by the IMU's time, and so keeps the pace of a simulator.

    Attributes:
        datum: The one that was set, or else the first fix.
        trouble: Why the last IMU message gave no sample, or an empty string.
        lean: The last roll and pitch.
    """

    def __init__(self, settings: SensorParameters) -> None:
        self._settings, self.datum = settings, settings.fixed_datum()
        self.trouble, self._fix_trouble = "", ""
        self.lean = 0.0, 0.0
        self._filter: InertialFilter | None = None
        self._sample: Sample | None = None
        self._degrees = math.nan, math.nan
        self._time = self._fixed_at = self._moved_at = self._started_at = -math.inf
        self._period, self._variance, self._lever, self._swing = LONGEST_WAIT, 0.0, 0j, 0j

    def take_fix(self, fix: NavSatFix) -> None:
        age = _age(self._time, fix) if self._settings.use_stamps else 0.0
        late = "the fix and the IMU are over 1.5 s apart; set use_stamps false if they are not"
        self._fix_trouble = fix_trouble(fix) or (late if abs(age) > LONGEST_WAIT else "")
        if self._fix_trouble or self._time == -math.inf:
            return
        if 0 <= (waited := self._time - self._fixed_at) <= LONGEST_WAIT:
            self._period += (waited - self._period) / 4
        else:
            self._filter = None
        self._fixed_at, self._variance = self._time, _variance(fix)
        degrees = fix.latitude, fix.longitude
        self.datum = self.datum or Datum(*degrees)
        if degrees != self._degrees:
            self._degrees, self._moved_at = degrees, self._time
        elif self._filter and not self._stands_still:
            return  # a driver may repeat the fix of a slower receiver
        position = self.datum.to_metres(*degrees) - self._lever + age * self._swing
        if self._filter:
            self._filter.correct(position, age, self._variance)
        else:
            self._filter, self._started_at = InertialFilter(position), self._time

    def take_imu(self, now: float, imu: Imu) -> Sample | None:
        stamp = seconds(imu.header.stamp)
        time = stamp if stamp and self._settings.use_stamps else now
        turn = _rotation(imu.orientation, self._settings.yaw_offset)
        rates, force = _vector(imu.angular_velocity), _vector(imu.linear_acceleration)
        if imu.orientation_covariance[0] < 0 or not np.isfinite(turn.sum() + rates.sum()):
            self.trouble = "the IMU gives no orientation, or no rates"
            return None
        if -LONGEST_WAIT < time - self._time <= 0:
            return None
        span, self._time = time - self._time, time
        yaw, yaw_rate = math.atan2(turn[1, 0], turn[0, 0]), float(turn[2] @ rates)
        down, side, up = turn[2]
        self.lean = math.atan2(side, up), math.atan2(-down, math.hypot(side, up))
        bow = cmath.rect(1, yaw)
        self._lever = _level(turn, self._settings.lever())
        self._swing = 1j * yaw_rate * self._lever
        if not 0 < span < LONGEST_WAIT:  # a silence, or a step of the clock
            self._started_at = self._moved_at = time
            self._filter = self._sample = None
        if self._filter:
            measured = imu.linear_acceleration_covariance[0] >= 0 and 0 < force @ force < math.inf
            self._filter.predict(span, bow, _level(turn, force) if measured else None)

        self.trouble = self._why_not()
        last = self._sample
        if self.trouble or not self._filter or (last and time - last.stamp < SPACING):
            return None
        position, velocity = self._filter.position, self._filter.velocity / bow
        if last and self._stands_still:  # exactly, so that the fault check can see a frozen one
            position, velocity = complex(*last.pose[:2]), 0j
        self._sample = Sample(
            stamp=time,
            pose=(position.real, position.imag, yaw),
            velocity=(velocity.real, velocity.imag, yaw_rate),
            frame=self._settings.world_frame or DEFAULT_FRAME,
            body_frame=frame_name(imu.header.frame_id),
            tilt=tilt_of(imu.orientation),
            position_variance=self._variance,
        )
        return self._sample

    @property
    def _stands_still(self) -> bool:
        return self._time - self._moved_at > LONGEST_WAIT

    def _why_not(self) -> str:
        patience = min(max(OVERDUE * self._period, SHORTEST_WAIT), LONGEST_WAIT)
        if not self._filter or self._time - self._fixed_at > patience:
            return self._fix_trouble or f"{self._settings.fix_topic} is silent"
        return "it is still settling" if self._time - self._started_at < SETTLING else ""


class EarthTie:
    """Finds where on Earth another source's odometry is, and follows when its origin moves.

    Attributes:
        datum: None until a few fixes have come. Only its point ever changes.
    """

    def __init__(self, settings: SensorParameters) -> None:
        self._settings = settings
        self.datum: Datum | None = None
        self._first: Datum | None = None
        self._points: deque[complex] = deque(maxlen=PAIRS)
        self._paired_at = -math.inf

    def take(self, now: float, fix: NavSatFix, sample: Sample) -> None:
        """Take in a sound fix, and the sample that came with it."""
        age = _age(sample.stamp, fix) if self._settings.use_stamps else 0.0
        if now - self._paired_at < PAIR_SPACING or abs(age) > LONGEST_WAIT:
            return
        self._paired_at = now
        first = self._first = self._first or Datum(fix.latitude, fix.longitude)
        aboard = complex(*self._settings.lever()[:2]) - age * complex(*sample.velocity[:2])
        antenna = complex(*sample.pose[:2]) + aboard * cmath.rect(1, sample.pose[2])
        self._points.append(antenna - first.to_metres(fix.latitude, fix.longitude))
        points = np.array(self._points)
        point = complex(np.median(points.real), np.median(points.imag))
        scatter = max(2 * np.median(abs(points - point)), LEAST_SHIFT)
        if len(points) >= 3 and (not self.datum or abs(point - self.datum.point) > scatter):
            self.datum = first._replace(point=point)


def _age(time: float, fix: NavSatFix) -> float:
    """How much older than `time` the fix is, as far as its stamp tells."""
    stamp = seconds(fix.header.stamp)
    return time - stamp if stamp and abs(time - stamp) < OTHER_CLOCK else 0.0


def _variance(fix: NavSatFix) -> float:
    return float(max(fix.position_covariance[0], fix.position_covariance[4], 0))


def _vector(vector: Vector3) -> Array:
    return np.array([vector.x, vector.y, vector.z])


def _rotation(orientation: Quaternion, yaw_offset: float) -> Array:
    """(3, 3) from the body's frame to the world's."""
    turn = to_matrix(orientation)
    level = (turn[0] + 1j * turn[1]) * cmath.rect(1, yaw_offset)
    return np.array([level.real, level.imag, turn[2]])


def _level(turn: Array, vector: Array) -> complex:
    """The part of a vector in the body's frame that lies in the water's plane."""
    return complex(*turn[:2] @ vector)
