"""Latitude and longitude: GNSS and an IMU for odometry, and goals and fences in degrees."""

import cmath
import json
import math
import random
import re
import time

import numpy as np
import pytest
from geometry_msgs.msg import PoseStamped, Quaternion, Vector3
from nav_msgs.msg import Odometry
from rclpy.qos import qos_profile_sensor_data
from scipy.spatial.transform import Rotation
from sensor_msgs.msg import Imu, NavSatFix, NavSatStatus

from ddkl_ros.geometry import to_pose
from koopman_mpc.io.gnss import EarthTie, GnssOdometry
from koopman_mpc.io.parameters import SensorParameters
from koopman_mpc.safety.odometry import Sample
from usv_sim.boat import Boat, Conditions
from usv_sim.vessel import STEP, load_vessel

HOME = 60.4, 5.3
EQUATOR, ECCENTRICITY = 6378137.0, 0.0818191908  # WGS 84
GRAVITY = 9.81
ANTENNA = [-0.5, 0.2, 0.8]
SENSORS = {"fix_topic": "gps/fix", "imu_topic": "imu", "antenna": ANTENNA}


def degrees(east, north, home=HOME):
    """Latitude and longitude by the radii of curvature, which owe nothing to ddkl's geodesy."""
    latitude = math.radians(home[0])
    flattening = 1 - (ECCENTRICITY * math.sin(latitude)) ** 2
    meridian = EQUATOR * (1 - ECCENTRICITY**2) / flattening**1.5
    parallel = EQUATOR * math.cos(latitude) / flattening**0.5
    return home[0] + math.degrees(north / meridian), home[1] + math.degrees(east / parallel)


class Instruments:
    """The boat's x and y count from `HOME`. It rolls by `roll`, which moves a high antenna."""

    def __init__(self, noise=0.02, roll=0.0, seed=0):
        self._noise, self._roll = noise, roll
        self._gauss, self._last = random.Random(seed).gauss, None

    def fix(self, state, stamp):
        east, north, _ = self._attitude(state).apply(ANTENNA)
        place = (self._gauss(each, self._noise) for each in (state.x + east, state.y + north))
        fix = _stamped(NavSatFix(), stamp)
        fix.status.status = fix.status.STATUS_FIX
        fix.latitude, fix.longitude = degrees(*place)
        return fix

    def imu(self, state, stamp):
        velocity = complex(state.surge, state.sway) * cmath.rect(1, state.yaw)
        then, before = self._last or (-math.inf, velocity)
        pushed, self._last = (velocity - before) / (state.time - then), (state.time, velocity)
        attitude, imu = self._attitude(state), _stamped(Imu(), stamp)
        measured = Rotation.from_rotvec([self._gauss(0.003, 0.003) for _ in "xyz"]) * attitude
        imu.orientation = Quaternion(**dict(zip("xyzw", measured.as_quat().tolist(), strict=True)))
        force = attitude.inv().apply([pushed.real, pushed.imag, GRAVITY])
        imu.linear_acceleration = self._blurred(force + np.array([0.08, -0.05, 0]), 0.05)
        imu.angular_velocity = self._blurred(attitude.inv().apply([0, 0, state.yaw_rate]), 0.005)
        return imu

    def _attitude(self, state):
        return Rotation.from_euler("ZX", [state.yaw, self._roll * math.sin(2.5 * state.time)])

    def _blurred(self, vector, noise):
        x, y, z = (self._gauss(each, noise) for each in vector.tolist())
        return Vector3(x=x, y=y, z=z)


def _stamped(message, stamp):
    message.header.frame_id = "sensor_link"
    message.header.stamp.sec, message.header.stamp.nanosec = divmod(round(1e9 * stamp), 10**9)
    return message


def circle(seconds, spoil=lambda time, message: None, every=10, stalls=0, **settings):
    """The odometry, and each true state with its sample. Fixes come a tenth of a second late.

    Once a second, the simulation stands still for `stalls` seconds.
    """
    odometry = GnssOdometry(SensorParameters(**SENSORS | {"datum": HOME} | settings))
    boat = Boat(load_vessel("blueboat"), Conditions(current=(0.2, -0.3)), (30, -20, 2))
    instruments, under_way, pairs = Instruments(roll=0.15), {}, []
    for step in range(round(seconds / STEP)):
        boat.command(0.6, 0.4)
        boat.step()
        state, now = boat.state, boat.state.time
        if step % every == 0:
            under_way[step + 5] = instruments.fix(state, 1e9 + now)
        if (fix := under_way.pop(step, None)) and spoil(now, fix) is not False:
            odometry.take_fix(fix)
        spoil(now, imu := instruments.imu(state, 1e9 + now))
        if sample := odometry.take_imu(now + stalls * int(now), imu):
            pairs.append((state, sample))
    return odometry, pairs


def no_accelerometer(time, message):
    if isinstance(message, Imu):
        message.linear_acceleration_covariance[0] = -1


def zero_to_the_north(time, message):
    if isinstance(message, Imu):
        own = message.orientation
        turned = Rotation.from_euler("Z", -math.pi / 2) * Rotation.from_quat(
            [own.x, own.y, own.z, own.w]
        )
        own.x, own.y, own.z, own.w = turned.as_quat().tolist()


@pytest.mark.parametrize(
    ("options", "tolerance"),
    [
        ({}, 0.06),
        ({"every": 50}, 0.1),
        ({"spoil": no_accelerometer}, 0.2),
        ({"spoil": zero_to_the_north, "yaw_offset": math.pi / 2}, 0.06),
    ],
)
def test_odometry_from_a_late_fix_on_a_swaying_mast_is_the_boats_own(options, tolerance):
    _, pairs = circle(16, **options)
    errors = np.array([np.subtract(s.pose + s.velocity, state[1:]) for state, s in pairs[-350:]])
    errors[:, 2] = np.sin(errors[:, 2] / 2) * 2
    assert np.sqrt(np.mean(errors**2, axis=0)).max() < tolerance


@pytest.mark.parametrize(
    ("kind", "spoil", "words"),
    [
        (NavSatFix, lambda fix: False, "gps/fix is silent"),
        (
            NavSatFix,
            lambda fix: setattr(fix.status, "status", NavSatStatus.STATUS_NO_FIX),
            "no fix",
        ),
        (NavSatFix, lambda fix: setattr(fix, "latitude", math.nan), "no place on Earth"),
        (NavSatFix, lambda fix: fix.position_covariance.fill(400), "it is lost"),
        (NavSatFix, lambda fix: setattr(fix.header.stamp, "sec", 10**9), "apart"),
        (Imu, lambda imu: imu.orientation_covariance.fill(-1), "no orientation"),
        (Imu, lambda imu: setattr(imu.angular_velocity, "z", math.nan), "no rates"),
    ],
)
def test_a_sensor_that_fails_ends_the_odometry_and_is_named(kind, spoil, words):
    odometry, pairs = circle(6, lambda time, one: time < 5 or type(one) is not kind or spoil(one))
    assert 4.9 < pairs[-1][0].time < 5.5
    assert words in odometry.trouble


def test_a_simulator_that_runs_in_fits_loses_no_sample():
    assert len(circle(6, stalls=1)[1]) == len(circle(6)[1]) > 150


def test_a_jump_of_the_fix_shows_as_a_jump_and_not_as_speed():
    def jump(time, message):
        if time > 6 and isinstance(message, NavSatFix):
            message.latitude += degrees(0, 3)[0] - HOME[0]

    _, pairs = circle(8, jump)
    assert np.diff([sample.pose[1] for _, sample in pairs]).max() > 2.8
    assert max(math.dist(state[4:6], sample.velocity[:2]) for state, sample in pairs[-100:]) < 0.2


def test_a_tie_stays_put_in_noise_and_follows_an_origin_that_moves():
    tie, instruments = EarthTie(SensorParameters(antenna=ANTENNA)), Instruments(noise=0.1)
    boat, origins = Boat(load_vessel("blueboat"), pose=(5, 5, 1)), []
    for step in range(1500):
        boat.command(0.6, 0.4)
        boat.step()
        state, origin = boat.state, 10 + 20j if step < 1000 else -30 + 0j
        pose = state.x - origin.real, state.y - origin.imag, state.yaw
        sample = Sample(state.time, pose, state[4:], "map", "base_link")
        tie.take(state.time, instruments.fix(state, state.time), sample)
        origins.append(tie.datum and -tie.datum.to_metres(*HOME))
    assert len(set(origins[100:1000])) == 1
    assert (origins[999], origins[1100]) == pytest.approx((10 + 20j, -30), abs=0.3)


class Aboard:
    """Publishes the harbour's boat's instruments, and its odometry only from an `origin`."""

    def __init__(self, harbour, origin=None):
        self.origin, self.has_fix, self._harbour = origin, True, harbour
        self._instruments, node = Instruments(), harbour.node
        self._fix = node.create_publisher(NavSatFix, "gps/fix", qos_profile_sensor_data)
        self._imu = node.create_publisher(Imu, "imu", qos_profile_sensor_data)
        self._launched, self._time = time.time() - harbour.boat.state.time, -1.0
        harbour.tamper = self._publish

    def _publish(self, odometry):
        state = self._harbour.boat.state
        stamp, then, self._time = self._launched + state.time, self._time, state.time
        if int(10 * state.time) > int(10 * then) and self.has_fix:
            self._fix.publish(self._instruments.fix(state, stamp))
        if self.origin is None:
            if state.time > then:
                self._imu.publish(self._instruments.imu(state, stamp))
            return False
        odometry.pose.pose = to_pose(state.x - self.origin[0], state.y - self.origin[1], state.yaw)
        return True


def save_geojson(path, line, fence):
    shapes = [
        {"type": "LineString", "coordinates": [degrees(*point)[::-1] for point in line]},
        {"type": "Polygon", "coordinates": [[degrees(*point)[::-1] for point in fence]]},
    ]
    path.write_text(json.dumps({"type": "GeometryCollection", "geometries": shapes}))
    return path


FENCE = [(-8, -8), (40, -8), (40, 8), (-8, 8)]


@pytest.mark.long
def test_on_gnss_and_an_imu_it_takes_vrxs_goal_is_recorded_and_stops_without_a_fix(harbour):
    harbour.tamper, log = lambda odometry: False, harbour.folder / "log.csv"
    goals, made = (
        harbour.node.create_publisher(PoseStamped, "geo_goal", 1),
        harbour.listen(Odometry, "made"),
    )
    harbour.start("control", harbour.model_file, "--armed", remap="odom:=made", **SENSORS)
    harbour.wait_for_status("imu is silent")
    recorder = harbour.start("record", log, **SENSORS)
    harbour.wait(lambda: "Waiting" in recorder.said())
    aboard = Aboard(harbour)
    goal = PoseStamped(pose=to_pose(*degrees(4, 1), 0.2))
    harbour.node.create_timer(0.5, lambda: goals.publish(goal))
    harbour.wait(lambda: harbour.distance_to((4, 1)) < 0.3)
    assert harbour.shown("task").endswith(", 11°)")
    assert made[-1].twist.twist.linear.x == pytest.approx(harbour.boat.state.surge, abs=0.4)

    goal = PoseStamped(pose=to_pose(*degrees(4, 1)[::-1], 0))
    harbour.wait_for_status("are the two swapped?")
    goal = PoseStamped(pose=to_pose(*degrees(400, 1), 0))
    harbour.wait(lambda: harbour.boat.state.surge > 1)
    aboard.has_fix = False
    harbour.wait_for_status("odometry stopped")
    harbour.wait_for_status("GNSS and IMU give no odometry: gps/fix is silent")
    harbour.assert_idle()
    recorder.terminate()
    recorder.wait(60)
    assert np.genfromtxt(log, delimiter=",", names=True)["surge"].max() > 0.8


@pytest.mark.long
def test_a_mission_file_is_sailed_and_stays_in_place_when_the_odometrys_origin_moves(harbour):
    aboard = Aboard(harbour, origin=(-100, 50))
    mission = save_geojson(harbour.folder / "a.geojson", [(0, 0), (10, 1)], FENCE)
    tied = {"fix_topic": "gps/fix", "antenna": ANTENNA}
    harbour.start("control", harbour.model_file, "--armed", mission=mission, **tied)
    harbour.wait(lambda: harbour.boat.state.x > 1)
    datum, aboard.origin = harbour.shown("datum"), (300, 200)
    harbour.wait_for_status("disarmed; the odometry's pose jumped")
    harbour.wait(lambda: harbour.shown("datum") != datum and harbour.arm().success)
    harbour.wait(lambda: harbour.distance_to((10, 1)) < 0.5)

    outside = harbour.start("arm", "--geo-goal", *degrees(10, 20), 0)
    assert outside.wait(60) == 1 and "outside the fence" in outside.said()
    assert "cannot be read" in harbour.set_parameter("mission", "no.plan")
    further = save_geojson(harbour.folder / "b.geojson", [(10, 1), (30, 0)], FENCE)
    assert harbour.set_parameter("mission", str(further)) == ""
    harbour.wait(lambda: harbour.boat.state.x > 11.5)
    assert harbour.set_parameter("mission", "") == ""
    harbour.assert_idle()


def test_a_fence_in_degrees_keeps_thrust_off_until_it_can_be_placed(harbour):
    aboard = Aboard(harbour, origin=(0, 0))
    aboard.has_fix, fence = False, [each for corner in FENCE for each in degrees(*corner)]
    harbour.start("control", harbour.model_file, "--armed", geo_fence=fence, fix_topic="gps/fix")
    harbour.send_goal((20, 0, 0))
    harbour.wait_for_status("the fence waits until it is known where on Earth the boat is")
    harbour.assert_idle()
    aboard.has_fix = True
    harbour.wait_for_thrust()


@pytest.mark.long
def test_the_doctor_judges_the_instruments_and_the_mission(harbour):
    Aboard(harbour)
    mission = save_geojson(harbour.folder / "a.geojson", [(12, 0), (50, 0)], FENCE)
    doctor = harbour.start("doctor", "--listen", 2, mission=mission, **SENSORS)
    assert doctor.wait(60) == 1
    for words in (
        "gps/fix comes from stranger (sensor_msgs/msg/NavSatFix",
        "ok    the boat is within its fence",
        "ok    the path begins 12 m from the boat",
        "is outside the fence",
    ):
        assert words in doctor.said()
    assert re.search("the bow points (89|90|91)° clockwise from north", doctor.said())
