"""What the boat is asked to do, as read from a message."""

import math
from dataclasses import dataclass

from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Path

from ddkl.errors import InputError
from ddkl_ros.geometry import from_pose
from koopman_mpc.odometry_topic import frame_name
from koopman_mpc.safety.odometry import IMPOSSIBLE_DISTANCE, Triple


@dataclass(frozen=True)
class Task:
    """Go to `goal`, or follow `path`. `frames` holds every frame that the message names."""

    frames: frozenset[str]
    goal: Triple | None = None
    path: tuple[tuple[float, float], ...] = ()

    @property
    def kind(self) -> str:
        return "goal" if self.goal else "path"

    def check(self, world_frame: str) -> None:
        if others := sorted(self.frames - {world_frame, ""}):
            raise InputError(f"it is in the frame '{others[0]}', and odometry in '{world_frame}'")
        points = [self.goal] if self.goal else self.path
        if not all(math.hypot(*point) < IMPOSSIBLE_DISTANCE for point in points):
            raise InputError("it holds NaN, an impossible position or an empty quaternion")

    def __str__(self) -> str:
        if not self.goal:
            return f"path of {len(self.path)} points"
        x, y, yaw = self.goal
        return f"goal ({x:.2f}, {y:.2f}, {math.degrees(yaw):.0f}°)"


def goal_task(message: PoseStamped) -> Task:
    return Task(frozenset([frame_name(message.header.frame_id)]), goal=from_pose(message.pose))


def path_task(message: Path) -> Task:
    frames = (frame_name(part.header.frame_id) for part in (message, *message.poses))
    points = ((pose.pose.position.x, pose.pose.position.y) for pose in message.poses)
    return Task(frozenset(frames), path=tuple(points))
