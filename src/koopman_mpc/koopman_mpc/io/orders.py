"""Taking goals and paths, which may come early, over and over, or in the wrong frame."""

import math
import time
from collections.abc import Callable
from concurrent.futures import Executor, Future
from dataclasses import dataclass

from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Path

from ddkl.errors import InputError
from ddkl_ros.geometry import from_pose
from koopman_mpc.controller import Controller, Mission
from koopman_mpc.io.odometry import frame_name
from koopman_mpc.safety.faults import Cause, Fault, Monitor
from koopman_mpc.safety.guarded_controller import GuardedController
from koopman_mpc.safety.odometry import IMPOSSIBLE_DISTANCE, OdometryGuard, Triple

REPETITION = 5.0  # s within which the same order again is no new one


@dataclass(frozen=True)
class Order:
    """Go to `goal`, or follow `path`. `frames` holds every frame that the message names."""

    frames: frozenset[str]
    goal: Triple | None = None
    path: tuple[tuple[float, float], ...] = ()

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


def goal_order(message: PoseStamped) -> Order:
    return Order(frozenset([frame_name(message.header.frame_id)]), goal=from_pose(message.pose))


def path_order(message: Path) -> Order:
    frames = (frame_name(part.header.frame_id) for part in (message, *message.poses))
    points = ((pose.pose.position.x, pose.pose.position.y) for pose in message.poses)
    return Order(frozenset(frames), path=tuple(points))


class Orders(Monitor):
    """Passes orders on once there is a model, and a world frame to check them against.

    Attributes:
        current: The one that the boat steers by.
        waiting: One that came too early, or whose way is being searched.
        refusal: Why the last one was refused, if it was.
    """

    def __init__(
        self,
        law: GuardedController,
        odometry: OdometryGuard,
        speed: float,
        searcher: Executor,
        log: Callable[..., object],
    ) -> None:
        self.law, self._odometry, self._speed, self._log = law, odometry, speed, log
        self._searcher = searcher
        self._search: tuple[Order, Future[Mission]] | None = None
        self.current: Order | None = None
        self.waiting: Order | None = None
        self.refusal: Fault | None = None
        self._heard_at = -math.inf

    def take(self, order: Order) -> None:
        """Starting anew at each repetition would drop the plan, and never finish a path."""
        now, progress = time.monotonic(), self.law.progress
        once_more = progress and progress.arrived and now - self._heard_at > REPETITION
        self._heard_at = now
        if not (order.goal or order.path):  # a stop needs no frame, no model and no odometry
            self.waiting = self.refusal = self._search = None
            if self.current:
                self._log("An empty path has ended the mission")
                self.drop(self.current)
        elif order != self.current or once_more:
            self.waiting = order
            self.pass_on()
        else:
            self.waiting = self.refusal = self._search = None

    def pass_on(self) -> None:
        """Call often. The boat keeps to its mission while the way to the next is searched."""
        order, frame, controller = self.waiting, self._odometry.frame, self.law.controller
        if order and frame and controller and not self._search:
            self._search = order, self._searcher.submit(self._prepare, controller, order, frame)
        if not (self._search and self._search[1].done()):
            return
        (searched, mission), self._search = self._search, None
        if self.waiting == searched:  # else a later order is next, and this one fills the gap
            self.waiting = None
        try:
            self.law.start(mission.result())
        except InputError as error:
            self.refusal = Cause.ORDER_REFUSED("goal" if searched.goal else "path", error)
        else:
            if str(searched) != str(self.current):
                self._log(f"New {searched}")
            self.current, self.refusal = searched, None

    def _prepare(self, controller: Controller, order: Order, frame: str) -> Mission:
        order.check(frame)
        if order.goal:
            return controller.goal_mission(order.goal)
        return controller.path_mission(order.path, self._speed)

    def drop(self, order: Order) -> None:
        if self.waiting == order:
            self.waiting = self._search = None
        if self.current == order:
            self.current = None
            self.law.set_mission()

    def faults(self, now: float) -> list[Fault]:
        return [self.refusal] if self.refusal else []

    def values(self) -> dict[str, object]:
        return {"task": self.current or "none"}
