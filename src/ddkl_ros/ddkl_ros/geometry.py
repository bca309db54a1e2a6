"""Between planar poses and ROS's three-dimensional messages."""

import math

from geometry_msgs.msg import Point, Pose, Quaternion


def to_pose(x: float, y: float, yaw: float) -> Pose:
    turn = Quaternion(z=math.sin(yaw / 2), w=math.cos(yaw / 2))
    return Pose(position=Point(x=float(x), y=float(y)), orientation=turn)


def from_pose(pose: Pose) -> tuple[float, float, float]:
    """x, y and yaw. The yaw is NaN where the quaternion is no rotation."""
    w, x, y, z = pose.orientation.w, pose.orientation.x, pose.orientation.y, pose.orientation.z
    yaw = math.atan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z)
    return pose.position.x, pose.position.y, yaw if math.hypot(w, x, y, z) > 1e-6 else math.nan
