"""Every rule of the helm, over DDS and on /diagnostics."""

import math
import signal
import time

import numpy as np
import psutil
import pytest
from nav_msgs.msg import Odometry

from ddkl_msgs.msg import ThrusterCommand
from ddkl_ros.diagnostics import ERROR, OK, WARN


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
    harbour.get_under_way()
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


def test_a_long_odometry_fault_disarms(harbour):
    harbour.get_under_way()
    healthy, harbour.tamper, began = harbour.tamper, lambda odometry: False, time.monotonic()
    harbour.wait_for_status("disarmed; there was no usable odometry for 5 s")
    assert time.monotonic() - began > 4.5
    assert "odometry stopped" in harbour.arm().message
    harbour.tamper = healthy
    harbour.wait(lambda: not harbour.statuses[-1].message.endswith("; odometry stopped"))
    harbour.assert_idle()
    assert harbour.arm().success
    harbour.wait_for_thrust()


def test_a_jump_in_pose_disarms(harbour):
    def displace(odometry):
        odometry.pose.pose.position.y += 8

    harbour.get_under_way()
    harbour.tamper = lambda odometry: False
    harbour.wait_for_status("odometry stopped")
    harbour.tamper, moved = displace, time.time()
    assert harbour.wait_for_status("disarmed; the odometry's pose jumped").level == ERROR
    harbour.assert_stopped_after(moved)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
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
    assert harbour.wait_for_status("the watchdog has stopped the thrusters").level == ERROR
    harbour.wait(lambda: harbour.since(frozen + 1.2))
    controller.send_signal(signal.SIGCONT)
    harbour.wait_for_status("disarmed; this process was frozen")
    harbour.assert_stopped_after(frozen)


def test_the_controller_holds_no_shared_memory_and_keeps_discovery_local(harbour):
    """A lock in shared memory would outlive it, and hold up the watchdog's zeros."""
    controller = psutil.Process(harbour.get_under_way().pid)
    multicast_port = 7400 + 250 * harbour.context.get_domain_id()
    for process in controller, *controller.children():
        assert not [each for each in process.memory_maps() if "/dev/shm/fast" in each.path]
        assert multicast_port not in [each.laddr.port for each in process.net_connections("udp")]


def test_the_death_of_the_watchdog_disarms(harbour):
    (watchdog,) = psutil.Process(harbour.get_under_way().pid).children()
    killed = time.time()
    watchdog.kill()
    harbour.assert_stopped_after(killed)
    harbour.wait_for_status("disarmed; the thruster watchdog is dead")
    assert not harbour.arm().success


@pytest.mark.parametrize(
    ("kind", "topic", "words"),
    [
        (ThrusterCommand, "thruster_command", "something else publishes thrust"),
        (Odometry, "odom", "a second source publishes odometry"),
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


SABOTAGE = """
import pathlib, sys, time
from ddkl_cli.main import main
from koopman_mpc.controller import Controller, SolveError

switch, solve = pathlib.Path(sys.argv.pop(1)), Controller.command

def command(controller, now):
    if (switch / "failed").exists():
        raise SolveError("sabotage")
    if (switch / "late").exists():
        time.sleep(0.11)
    return solve(controller, now)

Controller.command = command
sys.exit(main())
"""


def test_a_failed_or_late_solve_falls_back_to_the_plan_then_to_zero_and_recovers(harbour):
    harbour.get_under_way(program=("-c", SABOTAGE, harbour.folder))
    for fault, words in ("failed", "a solve failed"), ("late", "a solve was late"):
        harbour.wait(lambda: "solve" not in harbour.statuses[-1].message)
        seen, began = len(harbour.statuses), time.time()
        (harbour.folder / fault).touch()
        assert harbour.wait_for_status(f"{words}, so thrust is zero", seen).level == ERROR
        assert harbour.wait_for_status(f"{words}, so the last plan stood in", seen).level == WARN
        assert any(command.thrusts for command in harbour.since(began + 0.05))
        harbour.wait(lambda: not harbour.commands[-1].thrusts)
        assert not any(command.thrusts for command in harbour.since(began + 0.5))
        (harbour.folder / fault).unlink()
        harbour.wait_for_thrust()


def test_commands_keep_to_the_limits_on_size_and_rate(harbour):
    harbour.get_under_way(max_command=0.5, max_rate=0.5)
    harbour.wait(lambda: harbour.commands[-1].left > 0.49)
    harbour.next_commands(10)
    commands = np.array(harbour.commands)
    assert np.abs(commands[:, 1:]).max() <= 0.5
    start = np.flatnonzero(commands[:, 1:].any(axis=1))[0] - 1
    elapsed, sizes = commands[start:, 0] - commands[start, 0], np.abs(commands[start:, 1:])
    assert (sizes.max(axis=1) <= 0.5 * elapsed + 0.05).all()
    values = {entry.key: entry.value for entry in harbour.statuses[-1].values}
    assert values["limits"] == "size 0.5, rate 0.5"


def test_a_bad_goal_is_refused_and_the_old_one_holds(harbour):
    harbour.get_under_way()
    harbour.send_goal((-50, 0, 0), frame="base_link")
    harbour.wait_for_status("a goal was refused: it is in the frame 'base_link'")
    harbour.send_goal((math.nan, 0, 0))
    status = harbour.wait_for_status("a goal was refused: it holds NaN")
    assert "goal (500.00, 0.00, 0°)" in [entry.value for entry in status.values]
    harbour.wait_for_thrust()
