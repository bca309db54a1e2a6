"""The controller node: odometry, a model and a goal in, thrust out."""

import math
import sys
from collections.abc import Collection
from concurrent.futures import ThreadPoolExecutor

from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Path

from ddkl.errors import InputError
from ddkl.model import Model, load_model
from ddkl_msgs.msg import KoopmanModel
from ddkl_ros.parameters import declare
from koopman_mpc.controller import Controller, build_solver, check_model
from koopman_mpc.guidance.mission import AtOnce
from koopman_mpc.io.action import GoalAction
from koopman_mpc.io.area import AREA, AreaKeeper
from koopman_mpc.io.frames import Frames
from koopman_mpc.io.markers import MissionDisplay, TrackingDisplay
from koopman_mpc.io.models import ModelReceiver
from koopman_mpc.io.odometry import DEFAULT_FRAME
from koopman_mpc.io.order import geo_goal_order, goal_order, path_order
from koopman_mpc.io.orders import Orders
from koopman_mpc.io.subscriptions import Subscriptions
from koopman_mpc.io.tracking import Tracker
from koopman_mpc.io.traffic import TrafficReceiver
from koopman_mpc.io.velocity import VelocityReceiver
from koopman_mpc.nodes.loop_node import LoopNode
from koopman_mpc.nodes.parameters import ControllerParameters
from koopman_mpc.safety.guarded_controller import GuardedController


class ControllerNode(LoopNode):
    name = "controller"
    _settings: ControllerParameters

    def start(self) -> None:
        self._settings = settings = declare(self, ControllerParameters, self._change)
        log = self.get_logger().info
        model = _read_model(settings.model) if settings.model else None
        timeout = math.inf if settings.lock_step else settings.solve_timeout
        # A simulator waits for a route search.
        searcher = AtOnce() if settings.lock_step else ThreadPoolExecutor(1)
        self.cleanup.enter_context(searcher)
        self._law = law = GuardedController(
            lambda model: Controller(model, self._settings.settings(), searcher=searcher), timeout
        )
        self._models = models = ModelReceiver(law.set_model, log)
        self.cleanup.callback(models.worker.shutdown)
        self.make_loop(settings, law)
        frames = Frames(self, self.loop.odometry, settings.fixed_datum(), settings.expects_datum)
        self._orders = orders = Orders(law, frames, settings.path_speed, searcher, log)
        self._area = AreaKeeper(orders, self.get_logger().warning)
        self._area.change(settings, AREA)
        self._velocities = VelocityReceiver(
            self, orders, settings.accept_cmd_vel, settings.cmd_vel_timeout
        )
        self.loop.monitors += models, orders, self._area, self._velocities
        if settings.traffic:
            self.loop.monitors.append(TrafficReceiver(self, settings.traffic, self.loop, law))
        # Subscribed before all that is slow, so that a goal sent meanwhile waits in its queue.
        self._topics = topics = Subscriptions(self)
        topics.add(
            KoopmanModel, "model", models.receive if settings.takes_models else models.decline
        )
        topics.add(PoseStamped, "goal_pose", lambda goal: orders.take(goal_order(goal)))
        topics.add(PoseStamped, "geo_goal", lambda goal: orders.take(geo_goal_order(goal)))
        topics.add(Path, "path", lambda path: orders.take(path_order(path)))

        build_solver()
        if model:
            models.adopt(model)
        self.start_loop()
        self._tracker = Tracker(self, self.loop, law, orders)
        self._mission_display = MissionDisplay(self, settings.number)
        self._tracking_display = TrackingDisplay(
            self, self._tracker, settings.label, settings.number, settings.hull
        )
        self._action = GoalAction(self, self.loop, orders)
        self.cleanup.callback(self._action.close)

    def update(self) -> None:
        armed, frame = self.loop.supervisor.armed, self.loop.odometry.frame or DEFAULT_FRAME
        self._topics.match()
        self._velocities.match()
        self._models.update(may_swap=self._settings.swap_while_armed or not armed)
        self._area.update(self.datum)
        self._orders.pass_on()
        self._action.update()
        self._tracker.update()
        self._mission_display.update(frame, self._orders.placed, self._orders.geofence)
        self._tracking_display.update()

    def _change(self, settings: ControllerParameters, names: Collection[str]) -> None:
        if any(name in AREA for name in names):  # first, since only this can still be refused
            self._area.change(settings, names)
        self._settings = settings
        self.loop.set_limits(settings)
        self._orders.set_speed(settings.path_speed)
        if self._law.controller:
            self._law.controller.set_settings(settings.settings())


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
