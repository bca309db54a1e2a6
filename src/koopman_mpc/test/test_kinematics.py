"""Comparing the change in pose with the twist."""

import copy

import numpy as np
import pytest

from koopman_mpc.safety.consistency.kinematics import Kinematics
from koopman_mpc.safety.consistency.window import Window

TIME = np.arange(0, 16, 0.2)
IDLE = np.zeros(len(TIME))
# A simulated boat in steep waves: x, y, yaw, surge, sway, yaw rate. Three surges are 2 m/s off.
GLITCH = np.array(
    [
        (-0.91, -0.26, -2.06, 0.40, 0.66, -0.06),
        (-0.80, -0.31, -2.05, 0.28, 0.56, -0.01),
        (-0.83, -0.37, -2.06, 0.17, 0.47, -0.00),
        (-0.82, -0.33, -2.04, 0.07, 0.30, -0.02),
        (-0.70, -0.39, -2.08, -0.11, 0.04, -0.03),
        (-0.53, -0.12, -2.07, -0.25, -0.07, -0.05),
        (-0.55, -0.05, -2.10, 1.66, -0.23, -0.08),
        (-0.51, 0.16, -2.09, 1.58, -0.41, -0.11),
        (-0.64, 0.19, -2.14, 1.56, -0.45, -0.11),
        (-0.59, 0.36, -2.14, -0.40, -0.51, -0.16),
        (-0.55, 0.35, -2.16, -0.28, -0.41, -0.12),
        (-0.60, 0.37, -2.21, -0.21, -0.23, -0.14),
        (-0.52, 0.33, -2.22, -0.13, -0.06, -0.14),
        (-0.38, 0.37, -2.26, -0.09, 0.11, -0.13),
        (-0.42, 0.25, -2.26, 0.05, 0.31, -0.09),
        (-0.32, 0.21, -2.28, 0.08, 0.54, -0.10),
        (-0.22, 0.09, -2.33, 0.11, 0.64, -0.08),
        (0.00, 0.00, -2.33, 0.07, 0.79, -0.07),
    ]
)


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
    x, y, yaw, surge, sway, yaw_rate = GLITCH.T
    time, idle = TIME[: len(x)], IDLE[: len(x)]
    window = Window(time, x + 1j * y, yaw, surge + 1j * sway, yaw_rate, np.c_[idle, idle])
    assert not copy.deepcopy(check).judge(window, idle)


def test_a_wrong_frame_is_found_within_four_seconds_of_drifting(check):
    sound = drifting(2.0, 0.3j)
    wrong = sound._replace(velocity=sound.velocity * np.exp(2j * (TIME > 12)))
    assert "world frame" in copy.deepcopy(check).judge(wrong, IDLE).text
