"""Boats and goals that were not written with this controller in mind."""

import itertools
import math

import pytest
from builtin_interfaces.msg import Time
from geometry_msgs.msg import PoseStamped
from rclpy.qos import qos_profile_sensor_data
from rosgraph_msgs.msg import Clock

from ddkl_ros.geometry import to_pose
from ddkl_ros.qos import LATCHED

GOAL = (2.0, 0.0, 0.0)


def boat_time(harbour):
    return Time(sec=int(harbour.boat.state.time), nanosec=int(harbour.boat.state.time % 1 * 1e9))


def arrive(harbour):
    harbour.wait(lambda: harbour.distance_to(GOAL) < 0.3 and abs(harbour.boat.state.surge) < 0.2)
    assert abs(harbour.boat.state.yaw) < math.radians(20)


@pytest.mark.long
def test_a_latched_goal_without_a_frame_before_odometry_without_stamps(harbour):
    def unstamped(odometry):
        odometry.header.stamp, odometry.header.frame_id = Time(), "/lake"

    harbour.tamper = lambda odometry: False
    goals = harbour.node.create_publisher(PoseStamped, "goal_pose", LATCHED)
    goals.publish(PoseStamped(pose=to_pose(*GOAL)))
    harbour.start("control", harbour.model_file, "--armed")
    harbour.wait_for_status("waiting to arm; no odometry has come yet")
    harbour.assert_idle()
    harbour.tamper = unstamped
    arrive(harbour)


@pytest.mark.parametrize("use_sim_time", [False, True])
@pytest.mark.long
def test_a_repeated_best_effort_goal_and_slow_odometry_on_a_simulators_clock(harbour, use_sim_time):
    goals = harbour.node.create_publisher(PoseStamped, "goal_pose", qos_profile_sensor_data)
    clock, ticks = harbour.node.create_publisher(Clock, "clock", 1), itertools.count()

    def simulated(odometry):
        odometry.header.stamp = boat_time(harbour)
        clock.publish(Clock(clock=odometry.header.stamp))
        goals.publish(PoseStamped(header=odometry.header, pose=to_pose(*GOAL)))
        return next(ticks) % 8 == 0

    harbour.tamper = simulated
    options = {"use_sim_time": use_sim_time, "remap": "/clock:=clock"}
    controller = harbour.start("control", harbour.model_file, "--armed", **options)
    arrive(harbour)
    assert controller.said().count("New goal") == 1

    harbour.tamper = lambda odometry: False  # the clock stops too
    harbour.wait_for_status("odometry stopped")
    harbour.wait(lambda: not harbour.commands[-1].thrusts)
