"""`ddkl doctor` beside boats that are well, ill and absent."""

import cmath

import pytest

from ddkl_cli.doctor.odometry import Heard, check_odometry
from ddkl_msgs.msg import ThrusterCommand
from ddkl_ros.qos import LATCHED
from koopman_mpc.safety.odometry import Sample


def consult(harbour, *words, **options):
    doctor = harbour.start("doctor", *words, **options)
    return doctor.wait(60), doctor.said()


@pytest.mark.long
def test_no_boat_is_no_failure_and_odometry_elsewhere_is_pointed_out(harbour):
    status, said = consult(harbour, harbour.model_file, remap="odom:=nowhere")
    assert status == 0
    assert "ok    the acados solver is built" in said and "is fit to steer with" in said
    assert f"warn  nothing publishes {harbour.namespace}/nowhere" in said
    assert f"{harbour.namespace}/odom" in said


def test_a_deaf_driver_gets_its_remedy(harbour):
    harbour.node.create_subscription(ThrusterCommand, "thruster_command", lambda _: None, LATCHED)
    status, said = consult(harbour, "--listen", 2)
    assert status == 1
    for words in (
        "comes from stranger (nav_msgs/msg/Odometry, best_effort)",
        "ok    odometry is in the frame 'map'",
        "transient_local)\n      -> it hears nothing",
    ):
        assert words in said


def circling(rate=10, late=0.02, world_twist=False, yaw_sign=1):
    """Three seconds at 1 m/s on a circle of 5 m."""
    for tick in range(3 * rate):
        time = tick / rate
        yaw = 1 + 0.2 * time
        position, twist = -5j * cmath.exp(1j * yaw), cmath.exp(1j * yaw * world_twist)
        pose, velocity = (position.real, position.imag, yaw), (twist.real, twist.imag, yaw_sign / 5)
        yield Heard(Sample(100 + time, pose, velocity, "map", "base_link"), time, 100 + time + late)


@pytest.mark.parametrize(
    ("illness", "findings"),
    [
        ({}, []),
        ({"rate": 2}, ["odometry comes at 2.0 Hz, with gaps of up to 0.50 s"]),
        ({"late": 2}, ["odometry is 2000 ms old when it comes"]),
        ({"world_twist": True}, ["the twist does not match the change in pose"]),
        ({"yaw_sign": -1}, ["the twist does not match the change in pose"]),
    ],
)
def test_each_illness_of_odometry_is_found_alone(illness, findings):
    checks = [each for each in check_odometry(list(circling(**illness))) if each.verdict != "ok"]
    assert [each.finding for each in checks] == findings
    assert all(each.remedy for each in checks)
