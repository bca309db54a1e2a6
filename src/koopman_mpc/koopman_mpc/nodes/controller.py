"""The controller node: odometry, a model and a goal in, thrust out."""

import math
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import partial

from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Path

from ddkl.errors import InputError
from ddkl.model import Model, load_model
from ddkl_msgs.msg import KoopmanModel
from ddkl_ros.parameters import declare
from koopman_mpc.controller import build_solver, check_model
from koopman_mpc.guidance.mission import AtOnce
from koopman_mpc.io.action import GoalAction
from koopman_mpc.io.markers import MissionDisplay, TrackingDisplay
from koopman_mpc.io.models import ModelReceiver
from koopman_mpc.io.odometry import DEFAULT_FRAME
from koopman_mpc.io.orders import Orders, goal_order, path_order
from koopman_mpc.io.subscriptions import Subscriptions
from koopman_mpc.io.tracking import Tracker
from koopman_mpc.io.traffic import TrafficReceiver
from koopman_mpc.nodes.loop_node import LoopNode
from koopman_mpc.nodes.parameters import ControllerParameters
from koopman_mpc.safety.guarded_controller import GuardedController


class ControllerNode(LoopNode):
    name = "controller"

    def start(self) -> None:
        settings, log = declare(self, ControllerParameters), self.get_logger().info
        self._swap_while_armed = settings.swap_while_armed
        model = _read_model(settings.model) if settings.model else None
        timeout = math.inf if settings.lock_step else settings.solve_timeout
        # A search takes time only where something is in the way, and a simulator waits for it.
        slow = (settings.fence or settings.obstacles) and not settings.lock_step
        searcher = self.cleanup.enter_context(ThreadPoolExecutor(1) if slow else AtOnce())
        self._law = law = GuardedController(
            partial(settings.controller, searcher=searcher), timeout
        )
        self._models = models = ModelReceiver(law.set_model, log)
        self.cleanup.callback(models.worker.shutdown)
        self.make_loop(settings, law)
        self._orders = orders = Orders(law, self.loop.odometry, settings.path_speed, searcher, log)
        self.loop.monitors += models, orders
        if settings.traffic:
            self.loop.monitors.append(TrafficReceiver(self, settings.traffic, self.loop, law))
        # Subscribed before all that is slow, so that a goal sent meanwhile waits in its queue.
        self._topics = topics = Subscriptions(self)
        topics.add(KoopmanModel, "model", models.receive)
        topics.add(PoseStamped, "goal_pose", lambda goal: orders.take(goal_order(goal)))
        topics.add(Path, "path", lambda path: orders.take(path_order(path)))

        build_solver()
        if model:
            models.adopt(model)
        self.start_loop()
        self._tracker = Tracker(self, self.loop, law, orders)
        self._mission_display = MissionDisplay(self, settings.area(), settings.number)
        self._tracking_display = TrackingDisplay(
            self, self._tracker, settings.label, settings.number, settings.hull
        )
        self._action = GoalAction(self, self.loop, orders)
        self.cleanup.callback(self._action.close)

    def update(self) -> None:
        armed, frame = self.loop.supervisor.armed, self.loop.odometry.frame or DEFAULT_FRAME
        self._topics.match()
        self._models.update(may_swap=self._swap_while_armed or not armed)
        self._orders.pass_on()
        self._action.update()
        self._tracker.update()
        self._mission_display.update(frame, self._orders.current)
        self._tracking_display.update()


def _read_model(path: str) -> Model:
    model = load_model(path)
    try:
        check_model(model)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return model


main = ControllerNode.main


if __name__ == "__main__":
    sys.exit(main())
