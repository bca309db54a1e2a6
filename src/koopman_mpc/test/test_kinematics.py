"""Comparing the change in pose with the twist."""

import copy
from pathlib import Path

import numpy as np
import pytest

from koopman_mpc.safety.consistency.kinematics import Kinematics
from koopman_mpc.safety.consistency.window import Window

TIME = np.arange(0, 16, 0.2)
IDLE = np.zeros(len(TIME))
GLITCH = Path(__file__).with_name("outlier_in_waves.txt")


def drifting(heading, over_ground):
    jitter = np.random.default_rng(0).normal(0, 0.005, (3, len(TIME)))
    velocity = over_ground * np.exp(-1j * heading) + jitter[2]
    position = over_ground * TIME + jitter[0]
    return Window(TIME, position, heading + jitter[1], velocity, IDLE, np.zeros((len(TIME), 2)))


@pytest.fixture(scope="module")
def check():
    """It has seen how quiet the position is."""
    check = Kinematics(max_jump=1.5)
    for _ in range(300):
        assert not check.judge(drifting(0, 0.3), IDLE)
    return check


def test_an_outlier_in_the_twist_does_not_pass_for_a_wrong_frame(check):
    x, y, yaw, surge, sway, yaw_rate = np.loadtxt(GLITCH).T
    time, idle = TIME[: len(x)], IDLE[: len(x)]
    window = Window(time, x + 1j * y, yaw, surge + 1j * sway, yaw_rate, np.c_[idle, idle])
    assert not copy.deepcopy(check).judge(window, idle)


def test_a_wrong_frame_is_found_within_four_seconds_of_drifting(check):
    sound = drifting(2.0, 0.3j)
    wrong = sound._replace(velocity=sound.velocity * np.exp(2j * (TIME > 12)))
    assert "world frame" in copy.deepcopy(check).judge(wrong, IDLE).text
