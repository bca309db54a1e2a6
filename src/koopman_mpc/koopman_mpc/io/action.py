"""Goals as a ROS 2 action."""

import math
from dataclasses import dataclass, field

from rclpy.action.server import ActionServer, CancelResponse, ServerGoalHandle
from rclpy.node import Node
from rclpy.task import Future

from ddkl_msgs.action import GoToPose
from koopman_mpc.io.order import Order, goal_order
from koopman_mpc.io.orders import Orders
from koopman_mpc.safety.loop import ControlLoop

SETTLED = 1.0  # s at the goal after which it counts as reached


@dataclass(eq=False)
class Request:
    handle: ServerGoalHandle
    order: Order
    outcome: Future = field(default_factory=Future)
    was_armed: bool = False
    last_away: float = math.inf


class GoalAction:
    """Serves `go_to_pose`. After success the boat holds station; after a cancel it drifts."""

    def __init__(self, node: Node, loop: ControlLoop, orders: Orders) -> None:
        self._node, self._loop, self._orders = node, loop, orders
        self._requests: list[Request] = []  # one in force, and those that may yet replace it
        self._server = ActionServer(node, GoToPose, "go_to_pose", self._execute)
        self._server.register_cancel_callback(lambda _: CancelResponse.ACCEPT)

    def update(self) -> None:
        """Call often: sends feedback, and ends each request when its time has come."""
        for request in list(self._requests):
            self._review(request)

    def close(self) -> None:
        for request in list(self._requests):
            self._end(request, "the controller stopped")
        self._server.destroy()

    def _review(self, request: Request) -> None:
        supervisor, orders = self._loop.supervisor, self._orders
        request.was_armed |= supervisor.armed
        canceled = request.handle.is_cancel_requested
        if canceled or (request.was_armed and not supervisor.armed):
            orders.drop(request.order)
            self._end(request, "canceled" if canceled else f"disarmed: {supervisor.reason}")
        elif request.order == orders.waiting:
            return
        elif request.order != orders.current:
            kind = orders.current.kind if orders.current else "order"
            self._end(request, str(orders.refusal or f"another {kind} took its place"))
        elif progress := orders.law.progress:
            distance, error = float(progress.distance), float(progress.heading_error)
            request.handle.publish_feedback(
                GoToPose.Feedback(distance=distance, heading_error=error)
            )
            now = self._loop.odometry.time
            request.last_away = min(request.last_away, now) if progress.arrived else now
            if now - request.last_away >= SETTLED:
                self._end(request, "arrived", succeeded=True)

    async def _execute(self, handle: ServerGoalHandle) -> GoToPose.Result:
        request = Request(handle, goal_order(handle.request.pose))
        for twin in [each for each in self._requests if each.order == request.order]:
            self._end(twin, "another goal took its place")
        self._orders.take(request.order)
        self._requests.append(request)
        self.update()
        return GoToPose.Result(message=await request.outcome)

    def _end(self, request: Request, message: str, succeeded: bool = False) -> None:
        self._requests.remove(request)
        if succeeded:
            request.handle.succeed()
        elif request.handle.is_cancel_requested:
            request.handle.canceled()
        else:
            request.handle.abort()
        request.outcome.set_result(message)
        if self._node.executor:
            self._node.executor.wake()  # to go on with `_execute`
