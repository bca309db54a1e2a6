"""A stranger's boat that speaks only the public topics, and ddkl's commands run against it."""

import math
import signal
import subprocess
import sys
import threading
import time
import uuid
from typing import NamedTuple

import pytest
import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Odometry
from rcl_interfaces.srv import SetParameters
from rclpy.action import ActionClient
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import Parameter
from rclpy.qos import qos_profile_sensor_data
from std_srvs.srv import SetBool

from ddkl.model import save_model
from ddkl_cli.true_model import true_model
from ddkl_msgs.action import GoToPose
from ddkl_msgs.msg import ThrusterCommand
from ddkl_ros.geometry import to_pose
from koopman_mpc.controller import build_solver
from usv_sim.boat import Boat
from usv_sim.vessel import STEP, load_vessel

PATIENCE = 60.0
LENIENT = {"odometry_timeout": 2, "solve_timeout": 0.25}  # a busy machine is no fault
FAR_AHEAD = (500.0, 0.0, 0.0)


# What matters of a BlueBoat's ArduRover as it ships, and what has to change.
STOCK_BLUEBOAT = {
    **{"FS_THR_ENABLE": 0, "FS_ACTION": 4, "FS_TIMEOUT": 5, "FS_GCS_ENABLE": 2},
    **{"FS_GCS_TIMEOUT": 5, "RC_OVERRIDE_TIME": 3.0, "RC_OPTIONS": 37, "MAV_GCS_SYSID": 255},
    **{"PILOT_STEER_TYPE": 3, "RCMAP_ROLL": 1, "RCMAP_THROTTLE": 3, "MANUAL_STR_EXPO": 0},
    **{"MOT_THR_MIN": 0, "MOT_THR_MAX": 100, "MOT_THST_EXPO": 0, "MOT_THST_ASYM": 1.6},
    **{f"SERVO{n}_FUNCTION": {1: 74, 3: 73}.get(n, 0) for n in range(1, 17)},
    **{
        f"RC{n}_{part}": value
        for n in range(1, 9)
        for part, value in {"MIN": 1100, "TRIM": 1500, "MAX": 1900, "DZ": 30, "REVERSED": 0}.items()
    },
}
FAIL_SAFES = {"FS_THR_ENABLE": 1, "FS_ACTION": 2, "RC_OVERRIDE_TIME": 0.5}


class Command(NamedTuple):
    stamp: float
    left: float
    right: float

    @property
    def thrusts(self):
        return (self.left, self.right) != (0, 0)


class Harbour:
    """One boat in a namespace of its own, sailing in real time on a second thread.

    Attributes:
        tamper: Changes each odometry message before it is sent, or returns False to hold it back.
    """

    def __init__(self, folder, model_file):
        self.folder, self.model_file = folder, model_file
        self.namespace = f"/boat_{uuid.uuid4().hex[:8]}"
        self.context = rclpy.Context()
        self.context.init()
        self.node = rclpy.create_node("stranger", namespace=self.namespace, context=self.context)
        self.boat = Boat(load_vessel("blueboat"))
        self.commands, self.statuses, self.processes, self.ticks = [], [], [], []
        self.tamper = lambda odometry: None
        self.odometry = self.node.create_publisher(Odometry, "odom", qos_profile_sensor_data)
        self.goals = self.node.create_publisher(PoseStamped, "goal_pose", 1)
        self.node.create_subscription(ThrusterCommand, "thruster_command", self._on_command, 100)
        # DDS announces these in order, so a node that reports to us can answer our calls too.
        self._arm = self.node.create_client(SetBool, "arm")
        self._setter = self.node.create_client(SetParameters, "controller/set_parameters")
        self.action = ActionClient(self.node, GoToPose, "go_to_pose")
        self.node.create_subscription(DiagnosticArray, "/diagnostics", self._on_report, 100)
        self._launched = time.monotonic()
        self.node.create_timer(STEP, self._sail)
        self._executor = SingleThreadedExecutor(context=self.context)
        self._executor.add_node(self.node)
        self._open = True
        self._thread = threading.Thread(target=self._spin)
        self._thread.start()

    def start(self, *words, program=("-m", "ddkl_cli"), remap=None, **parameters):
        """Run a ddkl command in this namespace."""
        ros = ["--ros-args", "-r", f"__ns:={self.namespace}", *(["-r", remap] if remap else [])]
        for name, value in (LENIENT | parameters).items():
            ros += ["-p", f"{name}:={value}"]
        log = self.folder / f"{words[0]}-{len(self.processes)}.txt"
        with log.open("w") as file:
            process = subprocess.Popen(
                [sys.executable, *program, *map(str, words), *ros], stdout=file, stderr=file
            )
        process.said = log.read_text
        self.processes.append(process)
        return process

    def get_under_way(self, goal=FAR_AHEAD, **options):
        """Start an armed controller, and return it once it gives thrust."""
        controller = self.start("control", self.model_file, "--armed", **options)
        self.send_goal(goal)
        self.wait_for_thrust()
        return controller

    def send_goal(self, pose, frame="map"):
        goal = PoseStamped(pose=to_pose(*pose))
        goal.header.frame_id = frame
        self.wait(lambda: self.goals.get_subscription_count() and self.statuses)
        self.goals.publish(goal)

    def listen(self, kind, topic, quality=100):
        """A list that the topic's messages go on."""
        messages = []
        self.node.create_subscription(kind, topic, lambda one: messages.append(one), quality)
        return messages

    def arm(self, armed=True):
        self.wait(
            lambda: any(each.name.endswith(("controller", "excite")) for each in self.statuses)
        )
        assert self._arm.wait_for_service(PATIENCE)
        return self.result(self._arm.call_async(SetBool.Request(data=armed)))

    def set_parameter(self, name, value):
        """Why the controller refused it, or an empty string."""
        assert self._setter.wait_for_service(PATIENCE)
        request = SetParameters.Request(
            parameters=[Parameter(name, value=value).to_parameter_msg()]
        )
        (answer,) = self.result(self._setter.call_async(request)).results
        assert answer.successful != bool(answer.reason)
        return answer.reason

    def shown(self, key):
        """The controller's latest value of this name on /diagnostics."""
        own = [each for each in self.statuses if each.name.endswith("controller")]
        return {pair.key: pair.value for status in own[-1:] for pair in status.values}.get(key)

    def result(self, future):
        self.wait(future.done)
        return future.result()

    def wait(self, condition, patience=PATIENCE):
        deadline = time.monotonic() + patience
        while not (value := condition()):
            assert time.monotonic() < deadline, [process.said() for process in self.processes]
            time.sleep(0.01)
        return value

    def wait_for_status(self, words, since=None):
        """The first status that holds these words, from the latest or from a count of them on."""
        start = max(len(self.statuses) - 1, 0) if since is None else since
        return self.wait(lambda: [s for s in self.statuses[start:] if words in s.message])[0]

    def wait_for_thrust(self):
        now = time.time()
        self.wait(lambda: any(command.thrusts for command in self.since(now)))

    def since(self, stamp):
        return [command for command in self.commands if command.stamp >= stamp]

    def next_commands(self, count):
        now = time.time()
        self.wait(lambda: len(self.since(now)) >= count)
        return self.since(now)

    def assert_idle(self):
        assert not any(command.thrusts for command in self.next_commands(15))

    def assert_stopped_after(self, moment):
        """Thrust was exactly zero within half a second, and has stayed so.

        The boat's own ticks count that time, so that a stall of the machine does not.
        """
        deadline = self.wait(lambda: [tick for tick in self.ticks if tick > moment][25:])[0]
        self.wait(lambda: sum(not command.thrusts for command in self.since(moment)) >= 15)
        assert min(each.stamp for each in self.since(moment) if not each.thrusts) < deadline
        assert not any(command.thrusts for command in self.since(deadline))

    def distance_to(self, goal):
        return math.dist(self.boat.state[1:3], goal[:2])

    def close(self):
        for process in self.processes:
            process.send_signal(signal.SIGCONT)
            process.terminate()
        try:
            for process in self.processes:
                process.wait(PATIENCE)
        finally:
            for process in self.processes:
                process.kill()
            self._open = False
            self._thread.join()
            self._executor.shutdown()
            self.action.destroy()
            self.node.destroy_node()
            self.context.shutdown()

    def _spin(self):
        while self._open:
            self._executor.spin_once(timeout_sec=0.05)

    def _sail(self):
        self.ticks.append(time.time())
        while self.boat.state.time < time.monotonic() - self._launched:
            self.boat.step()
        state, odometry = self.boat.state, Odometry(child_frame_id="base_link")
        odometry.header.stamp = self.node.get_clock().now().to_msg()
        odometry.header.frame_id = "map"
        odometry.pose.pose = to_pose(state.x, state.y, state.yaw)
        twist = odometry.twist.twist
        twist.linear.x, twist.linear.y, twist.angular.z = state[4:]
        if self.odometry and self.tamper(odometry) is not False:
            self.odometry.publish(odometry)

    def _on_command(self, message):
        stamp = message.header.stamp
        self.commands.append(Command(stamp.sec + 1e-9 * stamp.nanosec, message.left, message.right))
        self.boat.command(message.left, message.right)

    def _on_report(self, report):
        self.statuses += [each for each in report.status if each.hardware_id == self.namespace]


@pytest.fixture(scope="session")
def model():
    build_solver()
    return true_model(load_vessel("blueboat"), dt=0.05)


@pytest.fixture(scope="session")
def model_file(model, tmp_path_factory):
    path = tmp_path_factory.mktemp("model") / "model.safetensors"
    save_model(model, path)
    return path


@pytest.fixture
def safe_blueboat():
    return STOCK_BLUEBOAT | FAIL_SAFES


@pytest.fixture
def harbour(tmp_path, model_file):
    harbour = Harbour(tmp_path, model_file)
    yield harbour
    harbour.close()
    for process in harbour.processes:
        assert "Traceback" not in process.said(), process.said()
