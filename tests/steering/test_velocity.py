"""A commanded speed and yaw rate, and changes under way, in closed loop."""

import numpy as np
import pytest

from ddkl_cli.sailing import sail
from koopman_mpc.controller import Controller, Settings
from koopman_mpc.guidance.geofence import Area, Geofence
from usv_sim.boat import Boat, Conditions
from usv_sim.sensor import TYPICAL, Sensor


def test_a_learned_model_holds_each_velocity_in_a_current(learned):
    controller, sensor = Controller(learned.model), Sensor(TYPICAL, rate=10)
    boat = Boat(learned.vessel, Conditions(current=(0.15, 0.1)))
    for surge, yaw_rate in (0.7, 0), (0.5, 0.1), (-0.2, -0.1), (0, 0):
        controller.set_velocity(surge, yaw_rate)
        held = sail(controller, boat, 12, sensor).velocities[-200:].mean(axis=0)
        assert held[::2] == pytest.approx((surge, yaw_rate), abs=0.04)


def test_a_velocity_ends_short_of_an_obstacle_and_can_back_away(wamv):
    controller, boat = Controller(wamv.model), Boat(wamv.vessel)
    controller.confine(Geofence(Area(obstacles=[(12, 0.5, 2)]), clearance=1))
    controller.set_velocity(1.5, 0)
    assert 7.5 < sail(controller, boat, 20).poses[:, 0].max() < 9
    controller.set_velocity(-0.4, 0)
    assert sail(controller, boat, 6).velocities[-1, 0] == pytest.approx(-0.4, abs=0.05)


def test_a_goal_behind_an_island_is_reached_around_it(wamv):
    controller, boat = Controller(wamv.model), Boat(wamv.vessel)
    controller.confine(
        Geofence(Area(exclusions=[[(8, -4), (14, -4), (14, 6), (8, 6)]]), clearance=1)
    )
    controller.set_goal((22, 0, 0))
    x, y, _ = sail(controller, boat, 45).poses.T
    assert y[(x > 8) & (x < 14)].max() < -4.8 and np.hypot(x[-1] - 22, y[-1]) < 0.5


def test_a_lower_limit_holds_at_once_whatever_the_limit_on_the_rate(wamv):
    controller, boat = Controller(wamv.model, Settings(max_rate=1)), Boat(wamv.vessel)
    controller.set_goal((500, 0, 0))
    assert sail(controller, boat, 4).commands[-1].min() > 0.6
    controller.set_settings(Settings(max_command=0.3, max_rate=1))
    assert sail(controller, boat, 1).commands.max() == pytest.approx(0.3)
