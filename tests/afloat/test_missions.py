"""The action, paths, the fence and obstacles, and how they show in rviz."""

from importlib.resources import files

import pytest
import yaml
from action_msgs.msg import GoalStatus
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Odometry, Path
from rclpy.qos import QoSCompatibility, QoSProfile, qos_check_compatible
from std_msgs.msg import Header
from visualization_msgs.msg import Marker, MarkerArray

from ddkl_msgs.action import GoToPose
from ddkl_ros.geometry import to_pose
from ddkl_ros.qos import LATCHED
from koopman_mpc.controller import Controller
from koopman_mpc.guidance.geofence import Area, Geofence
from koopman_mpc.guidance.mission import AtOnce
from koopman_mpc.io.frames import Frames
from koopman_mpc.io.order import Order, path_order
from koopman_mpc.io.orders import Orders
from koopman_mpc.safety.guarded_controller import GuardedController
from koopman_mpc.safety.odometry import OdometryGuard
from koopman_mpc.safety.settings import LoopSettings


@pytest.mark.parametrize("world_frame", [None, "map"])
@pytest.mark.parametrize("has_model", [False, True])
def test_an_empty_path_is_never_refused_and_ends_the_mission(model, has_model, world_frame):
    law = GuardedController(Controller)
    if has_model:
        law.set_model(model)
    frames = Frames(None, OdometryGuard(LoopSettings(world_frame=world_frame)), None, False)
    orders = Orders(law, frames, 1.0, AtOnce(), print)
    orders.confine(Geofence(Area(), 1.0))
    orders.take(Order(frozenset(["map"]), goal=(5, 0, 0)))
    assert orders.current or orders.waiting
    orders.take(path_order(Path(header=Header(frame_id="elsewhere"))))
    assert not (orders.current or orders.waiting or orders.refusal)
    assert law.command(0) is None


@pytest.mark.long
def test_the_action_gives_feedback_and_ends_in_every_way(harbour):
    harbour.start("control", harbour.model_file, "--armed")
    client, distances = harbour.action, []
    assert harbour.wait(lambda: harbour.statuses) and client.wait_for_server(60)

    def request(x, frame="map"):
        goal = GoToPose.Goal(pose=PoseStamped(pose=to_pose(x, 0, 0)))
        goal.pose.header.frame_id = frame
        sent = client.send_goal_async(goal, lambda news: distances.append(news.feedback.distance))
        return harbour.result(sent)

    def outcome(handle):
        answer = harbour.result(handle.get_result_async())
        return answer.status, answer.result.message

    assert outcome(request(2)) == (GoalStatus.STATUS_SUCCEEDED, "arrived")
    assert harbour.distance_to((2, 0)) < 0.5
    assert distances[0] > 1 > 0.5 > distances[-1]

    first = request(500)
    harbour.wait(lambda: distances[-1] > 400)
    status, message = outcome(request(5, frame="base_link"))
    assert status == GoalStatus.STATUS_ABORTED and "base_link" in message
    second = request(900)
    assert outcome(first) == (GoalStatus.STATUS_ABORTED, "another goal took its place")

    harbour.wait_for_thrust()
    second.cancel_goal_async()
    assert outcome(second)[0] == GoalStatus.STATUS_CANCELED
    harbour.assert_idle()

    third = request(700)
    harbour.wait(lambda: 600 < distances[-1] < 800)
    harbour.arm(False)
    assert outcome(third)[0] == GoalStatus.STATUS_ABORTED
    harbour.arm()
    harbour.assert_idle()


@pytest.mark.long
def test_the_arm_command_arms_only_once_its_goal_is_taken(harbour):
    harbour.start("control", harbour.model_file, fence=[-9, -9, 30, -9, 30, 9, -9, 9])
    harbour.send_goal((-5, 0, 0))
    refused = harbour.start("arm", "--goal", 99, 0, 0)
    assert refused.wait(60) == 1 and "a goal was refused" in refused.said()
    assert not any(command.thrusts for command in harbour.commands)

    assert harbour.start("arm", "--goal", 20, -1, 0).wait(60) == 0
    harbour.wait(lambda: harbour.boat.state.x > 0.5)
    assert harbour.start("arm", "--off").wait(60) == 0
    harbour.assert_idle()


@pytest.mark.long
def test_a_path_within_a_fence_is_followed_and_drawn(harbour):
    area = {"fence": [-9, -9, 30, -9, 30, 9, -9, 9], "obstacles": [15, 5, 2]}
    paths = harbour.node.create_publisher(Path, "path", LATCHED)
    paths.publish(Path(poses=[PoseStamped(pose=to_pose(x, x / 8, 0)) for x in range(20)]))
    drawings = harbour.listen(MarkerArray, "mission_markers", LATCHED)
    predictions = harbour.listen(Path, "predicted_path")
    harbour.start("control", harbour.model_file, "--armed", path_speed=0.8, **area)
    harbour.wait(lambda: harbour.boat.state.x > 3)
    state = harbour.boat.state
    assert abs(state.y - state.x / 8) < 0.3 and 0.6 < state.surge < 1.0

    drawn = {each.ns: each for each in drawings[-1].markers if each.action == Marker.ADD}
    sizes = {name: len(each.points) for name, each in drawn.items()}
    assert sizes == {"path": 20, "fence": 5, "obstacles": 64}
    assert {each.header.frame_id for each in (*drawn.values(), predictions[-1])} == {"map"}
    assert predictions[-1].poses[-1].pose.position.x > state.x + 1

    for forbidden in (15, 5, 0), (40, 0, 0):
        harbour.send_goal(forbidden)
        harbour.wait_for_status(f"a goal was refused: ({forbidden[0]}.0")
    paths.publish(Path(header=Header(frame_id="elsewhere")))
    harbour.wait(lambda: all(each.ns != "path" or not each.points for each in drawings[-1].markers))
    harbour.assert_idle()


@pytest.mark.long
def test_a_boat_on_a_traffic_topic_is_given_way_to_or_named_if_it_cannot_be_seen(harbour):
    other, odometry = harbour.node.create_publisher(Odometry, "other", 1), Odometry()
    odometry.header.frame_id, odometry.pose.pose = "elsewhere", to_pose(3, 0, 0)
    harbour.node.create_timer(0.1, lambda: other.publish(odometry))
    harbour.start("control", harbour.model_file, "--armed", traffic=["odom", "other"], separation=4)
    harbour.send_goal((0, 0, 0))
    status = harbour.wait_for_status("cannot keep clear of other: it is in the frame 'elsewhere'")
    assert "of odom" not in status.message and harbour.distance_to((0, 0)) < 0.2
    odometry.header.frame_id = "map"
    harbour.wait(lambda: harbour.distance_to((3, 0)) > 4)


@pytest.mark.long
def test_every_display_of_the_rviz_layout_suits_its_publisher(harbour):
    harbour.start("sim")
    harbour.start("control", harbour.model_file)
    layout = yaml.safe_load((files("ddkl_agent") / "config" / "ddkl.rviz").read_text())
    displays = [each for each in layout["Visualization Manager"]["Displays"] if "Topic" in each]
    assert len(displays) == 4
    for display in displays:
        topic, name = display["Topic"], display["Topic"]["Value"]
        if name == "fleet_markers":  # the agents' own tests cover it
            continue
        wanted = QoSProfile(
            depth=topic["Depth"],
            reliability={"Reliable": 1, "Best Effort": 2}[topic["Reliability Policy"]],
            durability={"Transient Local": 1, "Volatile": 2}[topic["Durability Policy"]],
        )
        for each in harbour.wait(lambda name=name: harbour.node.get_publishers_info_by_topic(name)):
            assert each.topic_type.split("/")[-1] == display["Class"].split("/")[-1]
            assert qos_check_compatible(each.qos_profile, wanted)[0] != QoSCompatibility.ERROR
    boats = harbour.listen(MarkerArray, "boat_markers")
    names = [each.ns for each in harbour.wait(lambda: boats)[0].markers]
    assert names == ["hull", "track", "left thrust", "right thrust", "deck"]
