"""Between planar poses and ROS's three-dimensional messages."""

import math

import numpy as np
from geometry_msgs.msg import Point, Pose, Quaternion

from ddkl.arrays import Array


def to_pose(x: float, y: float, yaw: float) -> Pose:
    turn = Quaternion(z=math.sin(yaw / 2), w=math.cos(yaw / 2))
    return Pose(position=Point(x=float(x), y=float(y)), orientation=turn)


def from_pose(pose: Pose) -> tuple[float, float, float]:
    """x, y and yaw. The yaw is NaN where the quaternion is no rotation."""
    w, x, y, z = pose.orientation.w, pose.orientation.x, pose.orientation.y, pose.orientation.z
    yaw = math.atan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z)
    return pose.position.x, pose.position.y, yaw if math.hypot(w, x, y, z) > 1e-6 else math.nan


def to_matrix(turn: Quaternion) -> Array:
    """(3, 3) the rotation, whatever the quaternion's length; NaN where it is none."""
    w, x, y, z = turn.w, turn.x, turn.y, turn.z
    cross, squared = np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]]), w * w + x * x + y * y + z * z
    if not 1e-12 < squared < math.inf:
        return np.full((3, 3), math.nan)
    return np.eye(3) + 2 / squared * (w * cross + cross @ cross)
