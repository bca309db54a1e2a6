"""Reading odometry messages, and their stamps and frames."""

from builtin_interfaces.msg import Time
from nav_msgs.msg import Odometry

from ddkl_ros.geometry import from_pose
from koopman_mpc.safety.odometry import Sample

DEFAULT_FRAME = "map"  # of odometry that names none


def seconds(stamp: Time) -> float:
    return stamp.sec + 1e-9 * stamp.nanosec


def frame_name(frame_id: str) -> str:
    """Without the leading slash that drivers from ROS 1 still send."""
    return frame_id.lstrip("/")


def to_sample(odometry: Odometry) -> Sample:
    header, twist = odometry.header, odometry.twist.twist
    return Sample(
        stamp=seconds(header.stamp),
        pose=from_pose(odometry.pose.pose),
        velocity=(twist.linear.x, twist.linear.y, twist.angular.z),
        frame=frame_name(header.frame_id) or DEFAULT_FRAME,
        body_frame=frame_name(odometry.child_frame_id),
    )
