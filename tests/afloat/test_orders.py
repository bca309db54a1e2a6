"""Orders in other frames and on cmd_vel, and parameters that change under way."""

import math
import time

import pytest
from geometry_msgs.msg import PoseStamped, TransformStamped, Twist, TwistStamped, Vector3
from nav_msgs.msg import Path
from std_msgs.msg import Header

from ddkl_ros.geometry import to_pose


class Joystick:
    """Sends `command` ten times a second, unless that is None."""

    def __init__(self, harbour, kind):
        self.command, self.age, self._kind, self._node = None, 0, kind, harbour.node
        self._publisher = harbour.node.create_publisher(kind, "cmd_vel", 1)
        harbour.node.create_timer(0.1, self._send)

    def _send(self):
        if command := self.command:
            message = Twist(linear=Vector3(x=command[0]), angular=Vector3(z=command[1]))
            if self._kind is TwistStamped:
                message = TwistStamped(twist=message)
                message.header.stamp = self._node.get_clock().now().to_msg()
                message.header.stamp.sec -= self.age
            self._publisher.publish(message)
            self.sent_at = time.time()


@pytest.mark.parametrize("kind", [Twist, pytest.param(TwistStamped, marks=pytest.mark.long)])
def test_cmd_vel_drives_the_boat_until_it_falls_silent(harbour, kind):
    joystick = Joystick(harbour, kind)
    joystick.command = 0.5, 0.2
    harbour.start("control", harbour.model_file, "--armed", accept_cmd_vel=True)
    harbour.wait(lambda: harbour.boat.state[4::2] == pytest.approx((0.5, 0.2), abs=0.05))
    if kind is TwistStamped:
        joystick.age = 3
        harbour.wait_for_status("a velocity was refused: its stamp is older than cmd_vel_timeout")
        harbour.wait(lambda: harbour.shown("task") == "none")
        joystick.age = 0
        harbour.wait_for_thrust()
    joystick.command = None
    harbour.assert_stopped_after(time.time() + 0.5)


def test_cmd_vel_drives_no_boat_whose_owner_has_not_asked_for_it(harbour):
    Joystick(harbour, Twist).command = 0.5, 0.2
    harbour.start("control", harbour.model_file, "--armed")
    harbour.wait_for_status("armed; a velocity was refused: only with accept_cmd_vel")
    harbour.assert_idle()


@pytest.mark.long
def test_a_joystick_at_rest_leaves_a_goal_alone_and_one_in_use_ends_it(harbour):
    joystick = Joystick(harbour, Twist)
    joystick.command = 0.0, 0.0
    harbour.get_under_way(accept_cmd_vel=True, cmd_vel_timeout=2)
    harbour.wait(lambda: harbour.boat.state.x > 1)
    joystick.command = -0.3, 0.0
    harbour.wait(lambda: harbour.boat.state.surge < -0.2)
    harbour.send_goal((9, 9, 0))
    harbour.wait_for_status("a goal was refused: cmd_vel is driving the boat")
    joystick.command = math.nan, 0.0
    harbour.wait_for_status("a velocity was refused: it holds NaN")
    harbour.assert_idle()


@pytest.mark.long
def test_goals_and_paths_in_other_frames_are_placed_through_tf(harbour):
    tf2_ros = pytest.importorskip("tf2_ros")

    def transform(parent, child, x, y, yaw):
        link, pose = TransformStamped(child_frame_id=child), to_pose(x, y, yaw)
        link.header = Header(frame_id=parent, stamp=harbour.node.get_clock().now().to_msg())
        link.transform.translation = Vector3(x=pose.position.x, y=pose.position.y)
        link.transform.rotation = pose.orientation
        return link

    camera = transform("base_link", "optical", 0, 0, 0)
    turn = camera.transform.rotation
    turn.x, turn.y, turn.z, turn.w = -0.5, 0.5, -0.5, 0.5
    fixed = [transform("harbour", "map", 100, 0, math.pi / 2), camera]
    tf2_ros.StaticTransformBroadcaster(harbour.node).sendTransform(fixed)
    moving = tf2_ros.TransformBroadcaster(harbour.node)
    harbour.node.create_timer(
        0.1, lambda: moving.sendTransform(transform("map", "base_link", *harbour.boat.state[1:4]))
    )
    paths = harbour.node.create_publisher(Path, "path", 1)
    harbour.start("control", harbour.model_file, "--armed")

    harbour.send_goal((99, 3, math.pi), frame="harbour")
    harbour.wait(lambda: harbour.shown("task") == "goal (3.00, 1.00, 90°)")
    harbour.wait(lambda: harbour.distance_to((3, 1)) < 0.3 and harbour.boat.state.yaw > 1.4)
    harbour.send_goal((2, 0, 0), frame="base_link")
    harbour.wait(lambda: harbour.distance_to((3, 3)) < 0.5)
    harbour.send_goal((0, 0, 0), frame="optical")
    harbour.wait_for_status("the frame 'optical' is far from level")
    harbour.send_goal((0, 0, 0), frame="moon")
    harbour.wait_for_status("TF has no recent transform")
    assert harbour.distance_to((3, 3)) < 1

    poses = [PoseStamped(pose=to_pose(x, 3, 0)) for x in (97, 80)]
    paths.publish(Path(header=Header(frame_id="harbour"), poses=poses))
    harbour.wait(lambda: harbour.distance_to((3, 6)) < 0.7)


@pytest.mark.long
def test_limits_speed_and_area_change_under_way_after_the_checks_of_the_start(harbour):
    paths = harbour.node.create_publisher(Path, "path", 1)
    harbour.get_under_way(goal=(100, 0, 0))
    for name, value, words in (
        ("max_command", 1.5, "max_command = 1.5"),
        ("path_speed", "fast", "path_speed = fast"),
        ("hold_radius", math.nan, "finite"),
        ("fence", [0, 0, 9, 9, 9, 0, 0, 9], "crosses itself"),
        ("fence", [-9, -9, 9, -9, 9, 9, -9, 9], "the goal would end where it may not"),
        ("obstacles", [1, 2], "a radius for each circle"),
        ("geo_obstacles", [47, 8, 5], "nothing says where on Earth the boat is"),
        ("output", "float64", "read-only"),
    ):
        assert words in harbour.set_parameter(name, value)

    assert harbour.set_parameter("max_command", 0.3) == ""
    assert max(max(each[1:]) for each in harbour.next_commands(20)) == pytest.approx(0.3, abs=0.01)
    assert harbour.set_parameter("max_command", 1) == ""
    harbour.wait(lambda: harbour.commands[-1].left > 0.5)
    assert harbour.set_parameter("hold_radius", 2.5) == ""
    harbour.wait(lambda: harbour.shown("hold_radius") == "2.50")
    assert harbour.set_parameter("hold_radius", "") == ""
    harbour.wait(lambda: float(harbour.shown("hold_radius")) < 1)

    paths.publish(
        Path(poses=[PoseStamped(pose=to_pose(x, 0, 0)) for x in (harbour.boat.state.x, 200)])
    )
    for speed in 0.5, 1.3:
        assert harbour.set_parameter("path_speed", speed) == ""
        harbour.wait(lambda speed=speed: abs(harbour.boat.state.surge - speed) < 0.05)
    rock, distances = (harbour.boat.state.x + 9, 0.0), []
    assert harbour.set_parameter("obstacles", [*rock, 1.5]) == ""
    harbour.wait(
        lambda: distances.append(harbour.distance_to(rock)) or harbour.boat.state.x > rock[0]
    )
    assert min(distances) > 2.2
