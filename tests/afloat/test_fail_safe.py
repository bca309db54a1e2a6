"""The safety rules that need real processes and DDS. koopman_mpc's tests have the others."""

import math
import signal
import time

import numpy as np
import psutil
import pytest
from nav_msgs.msg import Odometry

from ddkl_msgs.msg import ThrusterCommand
from ddkl_ros.diagnostics import ERROR, OK


def test_thrust_needs_arming_and_a_goal_and_ends_with_disarming(harbour):
    harbour.start("control", harbour.model_file)
    harbour.wait(lambda: harbour.statuses and harbour.statuses[-1].level == OK)
    assert harbour.statuses[0].message.startswith("disarmed")
    assert harbour.arm().success
    harbour.assert_idle()
    assert harbour.arm(False).success
    harbour.send_goal((500, 0, 0))
    harbour.next_commands(15)
    assert not any(command.thrusts for command in harbour.commands)

    assert harbour.arm().success
    harbour.wait_for_thrust()
    asked = time.time()
    assert harbour.arm(False).success
    harbour.assert_stopped_after(asked)
    harbour.wait_for_status("disarmed")


def hold_nan(odometry):
    odometry.twist.twist.angular.z = math.nan


def come_late(odometry):
    odometry.header.stamp.sec -= 2


def change_frame(odometry):
    odometry.header.frame_id = "odom"


def test_a_short_odometry_fault_pauses_thrust(harbour):
    harbour.get_under_way(odometry_timeout=0.35)
    healthy = harbour.tamper
    faults = {
        "odometry stopped": lambda odometry: False,
        "NaN": hold_nan,
        "stale": come_late,
        "frame 'odom' is refused": change_frame,
    }
    for words, harbour.tamper in faults.items():
        harbour.assert_stopped_after(time.time())
        assert harbour.wait_for_status(words).level == ERROR
        harbour.tamper = healthy
        harbour.wait_for_thrust()


@pytest.mark.parametrize(
    "number", [pytest.param(signal.SIGINT, marks=pytest.mark.long), signal.SIGTERM, signal.SIGKILL]
)
def test_no_signal_leaves_thrust_on_or_a_process_behind(harbour, number):
    controller = harbour.get_under_way()
    (watchdog,) = psutil.Process(controller.pid).children()
    sent = time.time()
    controller.send_signal(number)
    harbour.assert_stopped_after(sent)
    assert controller.wait(60) == (-number if number == signal.SIGKILL else 0)
    harbour.wait(lambda: has_ended(watchdog))
    assert not harbour.commands[-1].thrusts


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_a_frozen_controller_is_stopped_by_its_watchdog_and_wakes_disarmed(harbour):
    controller = harbour.get_under_way()
    frozen = time.time()
    controller.send_signal(signal.SIGSTOP)
    assert harbour.wait_for_status("the watchdog has stopped the thrusters", 0).level == ERROR
    stopped = time.time()
    harbour.wait(lambda: harbour.since(stopped + 1))
    controller.send_signal(signal.SIGCONT)
    harbour.wait_for_status("disarmed; this process was frozen")
    harbour.assert_stopped_after(frozen)


def test_both_processes_hold_no_dds_lock_and_the_death_of_the_watchdog_disarms(harbour):
    """A lock in shared memory would outlive its holder, and hold up the other's zeros."""
    controller = psutil.Process(harbour.get_under_way().pid)
    multicast_port = 7400 + 250 * harbour.context.get_domain_id()
    for process in controller, *controller.children():
        assert not [each for each in process.memory_maps() if "/dev/shm/fast" in each.path]
        assert multicast_port not in [each.laddr.port for each in process.net_connections("udp")]

    (watchdog,) = controller.children()
    killed = time.time()
    watchdog.kill()
    harbour.assert_stopped_after(killed)
    harbour.wait_for_status("disarmed; the thruster watchdog is dead", since=0)
    assert not harbour.arm().success


@pytest.mark.long
def test_a_frozen_watchdog_disarms(harbour):
    (watchdog,) = psutil.Process(harbour.get_under_way().pid).children()
    watchdog.suspend()
    try:
        harbour.wait_for_status("disarmed; the thruster watchdog is dead or frozen")
    finally:
        watchdog.resume()
    harbour.assert_idle()


@pytest.mark.parametrize(
    ("kind", "topic", "words"),
    [
        (ThrusterCommand, "thruster_command", "something else publishes thrust"),
        pytest.param(
            Odometry, "odom", "a second source publishes odometry", marks=pytest.mark.long
        ),
    ],
)
def test_a_rival_publisher_refuses_arming_and_disarms(harbour, kind, topic, words):
    rival = harbour.node.create_publisher(kind, topic, 1)
    harbour.start("control", harbour.model_file, "--armed")
    harbour.send_goal((500, 0, 0))
    harbour.wait_for_status(f"refused to arm: {words}")
    answer = harbour.arm()
    assert not answer.success and words in answer.message
    assert not any(command.thrusts for command in harbour.commands)

    harbour.node.destroy_publisher(rival)
    harbour.wait(lambda: harbour.arm().success)
    harbour.wait_for_thrust()
    harbour.node.create_publisher(kind, topic, 1)
    harbour.wait_for_status(f"disarmed; {words}")
    harbour.wait(lambda: not harbour.commands[-1].thrusts)


def test_limits_hold_and_a_bad_goal_is_refused_for_the_old_one(harbour):
    harbour.get_under_way(max_command=0.5, max_rate=2)
    harbour.wait(lambda: harbour.commands[-1].left > 0.49)
    assert np.abs(np.array(harbour.commands)[:, 1:]).max() <= 0.5
    assert "size 0.5, rate 2" in [entry.value for entry in harbour.statuses[-1].values]
    harbour.send_goal((-50, 0, 0), frame="base_link")
    harbour.wait_for_status("a goal was refused: it is in the frame 'base_link'")
    harbour.send_goal((math.nan, 0, 0))
    status = harbour.wait_for_status("a goal was refused: it holds NaN")
    assert "goal (500.00, 0.00, 0°)" in [entry.value for entry in status.values]
    harbour.wait_for_thrust()


@pytest.mark.long
@pytest.mark.parametrize(
    ("mishap", "words"), [("capsized", "capsized"), ("lost_fix", "fix is lost")]
)
def test_in_lock_step_a_fault_disarms_and_every_stamp_is_still_answered(harbour, mishap, words):
    harbour.node.destroy_publisher(harbour.odometry)
    harbour.odometry = None
    controller = harbour.start("control", harbour.model_file, "--armed", lock_step=True)
    simulator = harbour.start(
        "sim",
        vessel="blueboat",
        goal=[50, 0, 0],
        lock_step=True,
        odometry_rate=10,
        mishap=mishap,
        mishap_start=2,
        time_limit=20,
    )
    assert simulator.wait(60) == 1
    assert "time limit" in simulator.said()
    assert words in controller.said()
    status = harbour.wait_for_status("disarmed", since=0)
    assert status.level == ERROR
    assert "thruster_health" in [entry.key for entry in status.values]
