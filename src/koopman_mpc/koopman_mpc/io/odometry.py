"""Odometry messages, and their stamps and frames."""

import cmath
import math

from builtin_interfaces.msg import Time
from geometry_msgs.msg import Quaternion
from nav_msgs.msg import Odometry

from ddkl_ros.geometry import from_pose
from koopman_mpc.safety.odometry import Sample

DEFAULT_FRAME = "map"  # of odometry that names none


def seconds(stamp: Time) -> float:
    return stamp.sec + 1e-9 * stamp.nanosec


def frame_name(frame_id: str) -> str:
    """Without the leading slash that drivers from ROS 1 still send."""
    return frame_id.lstrip("/")


def tilt_of(orientation: Quaternion) -> float:
    """The angle from upright, whatever the yaw and the quaternion's length."""
    leaning = math.hypot(orientation.x, orientation.y)
    return 2 * math.atan2(leaning, math.hypot(orientation.w, orientation.z))


def to_sample(odometry: Odometry) -> Sample:
    header, pose, twist = odometry.header, odometry.pose, odometry.twist.twist
    return Sample(
        stamp=seconds(header.stamp),
        pose=from_pose(pose.pose),
        velocity=(twist.linear.x, twist.linear.y, twist.angular.z),
        frame=frame_name(header.frame_id) or DEFAULT_FRAME,
        body_frame=frame_name(odometry.child_frame_id),
        tilt=tilt_of(pose.pose.orientation),
        position_variance=float(max(pose.covariance[0], pose.covariance[7])),
    )


def to_odometry(sample: Sample, roll: float, pitch: float) -> Odometry:
    odometry = Odometry(child_frame_id=sample.body_frame)
    header, pose, twist = odometry.header, odometry.pose.pose, odometry.twist.twist
    header.frame_id = sample.frame
    header.stamp.sec, header.stamp.nanosec = divmod(round(sample.stamp * 1e9), 10**9)
    pose.position.x, pose.position.y, yaw = sample.pose
    twist.linear.x, twist.linear.y, twist.angular.z = sample.velocity
    odometry.pose.covariance[[0, 7]] = sample.position_variance
    r, p, y = (
        cmath.exp(0.5j * angle) if cmath.isfinite(angle) else cmath.nanj
        for angle in (roll, pitch, yaw)
    )
    turn = pose.orientation
    turn.w = r.real * p.real * y.real + r.imag * p.imag * y.imag
    turn.x = r.imag * p.real * y.real - r.real * p.imag * y.imag
    turn.y = r.real * p.imag * y.real + r.imag * p.real * y.imag
    turn.z = r.real * p.real * y.imag - r.imag * p.imag * y.real
    return odometry
