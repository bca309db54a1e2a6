"""The controller node: odometry, a model and a goal in, thrust out."""

import sys
from collections.abc import Sequence

from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Path

from ddkl.errors import InputError
from ddkl.model import Model, load_model
from ddkl_msgs.msg import KoopmanModel
from ddkl_ros.parameters import declare
from ddkl_ros.running import Program, run_program
from koopman_mpc.action import GoalAction
from koopman_mpc.control import build_solver, check_model
from koopman_mpc.helm import Helm
from koopman_mpc.markers import MissionDisplay
from koopman_mpc.models import Models
from koopman_mpc.odometry_topic import DEFAULT_FRAME
from koopman_mpc.orders import Orders
from koopman_mpc.parameters import ControllerParameters
from koopman_mpc.pilot import Pilot
from koopman_mpc.subscriptions import Subscriptions
from koopman_mpc.task import goal_task, path_task
from koopman_mpc.thrusters.transport import avoid_shared_memory

PERIOD = 0.1  # s between rounds of all that is less urgent than steering


class ControllerNode(Program):
    name = "controller"

    def start(self) -> None:
        self._settings = settings = declare(self, ControllerParameters)
        model = _read_model(settings.model) if settings.model else None
        log = self.get_logger().info
        self._pilot = pilot = Pilot(settings)
        self._models = models = Models(pilot.set_model, log)
        self.cleanup.callback(models.close)
        self._helm = helm = Helm(self, settings, pilot)
        self._orders = orders = Orders(pilot, helm.odometry, log)
        # Subscribed before all that is slow, so that a goal sent meanwhile waits in its queue.
        topics = Subscriptions(self)
        topics.add(KoopmanModel, "model", models.receive)
        topics.add(PoseStamped, "goal_pose", lambda goal: orders.take(goal_task(goal)))
        topics.add(Path, "path", lambda path: orders.take(path_task(path)))

        build_solver()
        if model:
            models.adopt(model)
        helm.take_over(pilot, models, orders)
        self._display = MissionDisplay(self, pilot, settings.area())
        self._action = GoalAction(self, helm, pilot, orders)
        self.cleanup.callback(self._action.close)
        self.every(PERIOD, self._update)

    def _update(self) -> None:
        armed = self._helm.interlock.armed
        self._models.update(may_swap=self._settings.swap_while_armed or not armed)
        self._orders.pass_on()
        self._action.update()
        self._display.update(self._helm.odometry.frame or DEFAULT_FRAME, armed)


def _read_model(path: str) -> Model:
    model = load_model(path)
    try:
        check_model(model)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return model


def main(arguments: Sequence[str] | None = None, **flags: object) -> int:
    avoid_shared_memory()
    return run_program(ControllerNode, arguments, **flags)


if __name__ == "__main__":
    sys.exit(main())
