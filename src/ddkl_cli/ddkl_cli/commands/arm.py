"""`ddkl arm`: the `arm` service and a goal, for a machine that has no `ros2` command."""

import argparse
import time
from collections.abc import Callable
from typing import Any

from geometry_msgs.msg import PoseStamped
from rclpy.action.client import ActionClient
from rclpy.node import Node
from std_srvs.srv import SetBool

from ddkl.errors import InputError
from ddkl_msgs.action import GoToPose
from ddkl_ros.geometry import to_pose
from ddkl_ros.running import BAD_ARGUMENTS, ros_session
from koopman_mpc.io.geodesy import EARTH_FRAME

TAKES_ROS_ARGUMENTS = True
PATIENCE = 20.0  # s for each step; DDS repeats a lost announcement only every 3 s

Wait = Callable[[Callable[[], Any], str], None]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    either = parser.add_mutually_exclusive_group()
    either.add_argument("--off", action="store_true", help="disarm instead")
    either.add_argument(
        "--goal",
        type=float,
        nargs=3,
        metavar=("X", "Y", "YAW"),
        help="first send this goal, in metres and in radians from east; a disarm drops it",
    )
    either.add_argument(
        "--geo-goal",
        type=float,
        nargs=3,
        metavar=("LATITUDE", "LONGITUDE", "YAW"),
        help="likewise, in degrees; the yaw is still in radians from east",
    )
    parser.epilog = (
        "Give it the boat's namespace, if it has one: --ros-args -r __ns:=/NAME. "
        "From another computer, both ends need DDKL_NETWORK=open."
    )


def run(arguments: argparse.Namespace) -> int:
    try:
        with ros_session(arguments.ros_arguments) as session:
            node = Node("arm", start_parameter_services=False)

            def wait(done: Callable[[], Any], otherwise: str) -> None:
                deadline = time.monotonic() + PATIENCE
                session.spin(node, until=lambda: done() or time.monotonic() > deadline)
                if session.stop_signal:
                    raise KeyboardInterrupt
                if not done():
                    raise InputError(otherwise)

            client = node.create_client(SetBool, "arm")
            wait(client.service_is_ready, f"nothing serves {node.resolve_service_name('arm')}")
            if goal := _goal(arguments):
                _send_goal(node, goal, wait)
            answer = client.call_async(SetBool.Request(data=not arguments.off))
            wait(answer.done, "no answer came, so the boat may or may not be armed")
    except BAD_ARGUMENTS as error:
        raise InputError(str(error)) from error
    response: Any = answer.result()
    print(response.message)
    return 0 if response.success else 1


def _goal(arguments: argparse.Namespace) -> PoseStamped | None:
    if not arguments.geo_goal:
        return PoseStamped(pose=to_pose(*arguments.goal)) if arguments.goal else None
    latitude, longitude, yaw = arguments.geo_goal
    goal = PoseStamped(pose=to_pose(longitude, latitude, yaw))
    goal.header.frame_id = EARTH_FRAME
    return goal


def _send_goal(node: Node, pose: PoseStamped, wait: Wait) -> None:
    """Returns once the controller steers by it, so that arming cannot start an older one."""
    client, feedback = ActionClient(node, GoToPose, "go_to_pose"), list[object]()
    wait(client.server_is_ready, "no controller takes goals")
    sent = client.send_goal_async(GoToPose.Goal(pose=pose), lambda news: feedback.append(news))
    wait(sent.done, "the controller did not answer the goal")
    handle: Any = sent.result()
    ended = handle.get_result_async()
    wait(lambda: feedback or ended.done(), "the goal waits for a model or for odometry")
    if not feedback:
        raise InputError(ended.result().result.message)
    client.destroy()
