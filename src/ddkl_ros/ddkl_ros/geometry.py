"""Between planar poses and ROS's three-dimensional messages, and markers that draw them."""

import math
from collections.abc import Iterable, Sequence

from geometry_msgs.msg import Point, Pose, Quaternion, Vector3
from std_msgs.msg import ColorRGBA, Header
from visualization_msgs.msg import Marker


def to_pose(x: float, y: float, yaw: float) -> Pose:
    turn = Quaternion(z=math.sin(yaw / 2), w=math.cos(yaw / 2))
    return Pose(position=Point(x=float(x), y=float(y)), orientation=turn)


def from_pose(pose: Pose) -> tuple[float, float, float]:
    """x, y and yaw. The yaw is NaN where the quaternion is no rotation."""
    w, x, y, z = pose.orientation.w, pose.orientation.x, pose.orientation.y, pose.orientation.z
    yaw = math.atan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z)
    return pose.position.x, pose.position.y, yaw if math.hypot(w, x, y, z) > 1e-6 else math.nan


def marker(
    header: Header,
    name: str,
    shape: int,
    points: Iterable[Sequence[float]],
    colour: tuple[float, float, float],
    width: float,
) -> Marker:
    """A line strip, line list or arrow through (x, y) points; with no points, its removal."""
    red, green, blue = colour
    corners = [Point(x=float(x), y=float(y)) for x, y in points]
    return Marker(
        header=header,
        ns=name,
        type=shape,
        action=Marker.ADD if corners else Marker.DELETE,
        points=corners,
        scale=Vector3(x=width, y=2.5 * width if shape == Marker.ARROW else 0.0),
        color=ColorRGBA(r=red, g=green, b=blue, a=1.0),
    )
