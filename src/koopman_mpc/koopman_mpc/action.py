"""Goals as a ROS 2 action."""

import math
from dataclasses import dataclass, field

from rclpy.action.server import ActionServer, CancelResponse, ServerGoalHandle
from rclpy.node import Node
from rclpy.task import Future

from ddkl_msgs.action import GoToPose
from koopman_mpc.helm import Helm
from koopman_mpc.orders import Orders
from koopman_mpc.pilot import Pilot
from koopman_mpc.task import Task, goal_task

SETTLED = 1.0  # s at the goal after which it counts as reached


@dataclass
class Request:
    handle: ServerGoalHandle
    task: Task
    outcome: Future = field(default_factory=Future)
    was_armed: bool = False
    last_away: float = math.inf


class GoalAction:
    """Serves `go_to_pose`. After success the boat holds station; after a cancel it drifts."""

    def __init__(self, node: Node, helm: Helm, pilot: Pilot, orders: Orders) -> None:
        self._helm, self._pilot, self._orders = helm, pilot, orders
        self._request: Request | None = None
        self._server = ActionServer(
            node,
            GoToPose,
            "go_to_pose",
            self._execute,
            cancel_callback=lambda _: CancelResponse.ACCEPT,
        )

    def update(self) -> None:
        """Call often: sends feedback, and ends the request when its time has come."""
        if not (request := self._request):
            return
        interlock, orders = self._helm.interlock, self._orders
        request.was_armed |= interlock.armed
        if request.handle.is_cancel_requested:
            orders.drop(request.task)
            self._end("canceled")
        elif request.was_armed and not interlock.armed:
            orders.drop(request.task)
            self._end(f"disarmed: {interlock.reason}")
        elif request.task == orders.waiting:
            return
        elif request.task != self._pilot.task:
            self._end(orders.refusal or "another goal or path took its place")
        elif progress := self._pilot.progress:
            request.handle.publish_feedback(
                GoToPose.Feedback(
                    distance=float(progress.distance), heading_error=float(progress.heading_error)
                )
            )
            now = self._helm.odometry.time
            request.last_away = min(request.last_away, now) if progress.arrived else now
            if now - request.last_away >= SETTLED:
                self._end("arrived", succeeded=True)

    def close(self) -> None:
        self._end("the controller stopped")
        self._server.destroy()

    async def _execute(self, handle: ServerGoalHandle) -> GoToPose.Result:
        request = Request(handle, goal_task(handle.request.pose))
        self._orders.take(request.task)
        if self._orders.refusal and not self._orders.waiting:
            handle.abort()
            return GoToPose.Result(message=self._orders.refusal)
        self._end("another goal took its place")
        self._request = request
        return GoToPose.Result(message=await request.outcome)

    def _end(self, message: str, succeeded: bool = False) -> None:
        request, self._request = self._request, None
        if not request:
            return
        if succeeded:
            request.handle.succeed()
        elif request.handle.is_cancel_requested:
            request.handle.canceled()
        else:
            request.handle.abort()
        request.outcome.set_result(message)
