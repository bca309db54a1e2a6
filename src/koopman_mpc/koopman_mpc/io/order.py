"""What the boat is told to do, as messages and files say it."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Path

from ddkl.arrays import Array
from ddkl.errors import InputError
from ddkl_ros.geometry import from_pose
from koopman_mpc.io.geodesy import EARTH_FRAME, Degrees
from koopman_mpc.io.odometry import frame_name, seconds
from koopman_mpc.safety.odometry import IMPOSSIBLE_DISTANCE, Triple

ON_EARTH = frozenset([EARTH_FRAME])


@dataclass(frozen=True)
class Order:
    """Go to `goal`, follow `path`, or sail at a `velocity`, which is the surge and the yaw rate.

    Attributes:
        frames: Every frame that the message names. With none it is in the world frame.
        heights, stamp: Each point's z and the message's time, which only a transform needs.
    """

    frames: frozenset[str] = frozenset()
    goal: Triple | None = None
    path: tuple[tuple[float, float], ...] = ()
    velocity: tuple[float, float] | None = None
    heights: tuple[float, ...] = field(default=(), compare=False)
    stamp: float = field(default=0.0, compare=False)

    @property
    def kind(self) -> str:
        return "goal" if self.goal else "velocity" if self.velocity else "path"

    @property
    def points(self) -> Array:
        """(N, 2) the goal's position, or the path."""
        return np.reshape(self.goal[:2] if self.goal else self.path, (-1, 2))

    def check(self) -> None:
        points = [self.goal] if self.goal else self.path
        if not all(math.hypot(*point) < IMPOSSIBLE_DISTANCE for point in points):
            raise InputError("it holds NaN, an impossible position or an empty quaternion")

    def at(self, points: Array, yaw: float | None = None) -> "Order":
        """The same order at these `points` of the world frame, and perhaps with another yaw."""
        if not self.goal:
            return Order(path=tuple(map(tuple, points.tolist())))
        x, y = points[0].tolist()
        return Order(goal=(x, y, self.goal[2] if yaw is None else yaw))

    def __str__(self) -> str:
        if not self.goal:
            return "velocity from cmd_vel" if self.velocity else f"path of {len(self.path)} points"
        x, y, yaw = self.goal
        return f"goal ({x:.2f}, {y:.2f}, {math.degrees(yaw):.0f}°)"


def goal_order(message: PoseStamped) -> Order:
    heights, stamp = (message.pose.position.z,), seconds(message.header.stamp)
    return Order(_frames([message]), goal=from_pose(message.pose), heights=heights, stamp=stamp)


def geo_goal_order(message: PoseStamped) -> Order:
    """VRX's kind, with the latitude in x and the longitude in y, whatever its frame."""
    latitude, longitude, yaw = from_pose(message.pose)
    return Order(ON_EARTH, goal=(longitude, latitude, yaw))


def path_order(message: Path) -> Order:
    points = [pose.pose.position for pose in message.poses]
    return Order(
        _frames([message, *message.poses]),
        path=tuple((point.x, point.y) for point in points),
        heights=tuple(point.z for point in points),
        stamp=seconds(message.header.stamp),
    )


def geo_path_order(points: Iterable[Degrees]) -> Order:
    return Order(ON_EARTH, path=tuple((longitude, latitude) for latitude, longitude in points))


def _frames(parts: Iterable[Path | PoseStamped]) -> frozenset[str]:
    return frozenset(frame_name(part.header.frame_id) for part in parts) - {""}
