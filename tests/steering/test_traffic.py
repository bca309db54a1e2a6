"""Boats that keep clear of each other, and of things that do not."""

import cmath
import itertools
import math

import numpy as np
import pytest

from ddkl_cli.sailing import sail
from koopman_mpc.controller import Controller
from usv_sim.boat import Boat
from usv_sim.sensor import Sensor


def report(state):
    velocity = complex(state.surge, state.sway) * cmath.rect(1, state.yaw)
    return state.time, (state.x, state.y), (velocity.real, velocity.imag)


def sail_together(boat, voyages, seconds):
    """The least distance between any two, and how far from its goal each one ends."""
    fleet = [
        (Controller(boat.model), Boat(boat.vessel, pose=start), Sensor(rate=10))
        for start, _ in voyages
    ]
    for (controller, *_), (_, goal) in zip(fleet, voyages, strict=True):
        controller.set_goal(goal)
    least = math.inf
    for _ in range(round(seconds / 0.2)):
        for (controller, own, _), (_, other, _) in itertools.permutations(fleet, 2):
            controller.observe_traffic(str(id(other)), *report(other.state))
            least = min(least, math.dist(own.state[1:3], other.state[1:3]))
        for controller, own, sensor in fleet:
            sail(controller, own, 0.2, sensor)
    return least, [controller.progress.distance for controller, *_ in fleet]


def across_a_circle(count, radius):
    angles = np.arange(count) * math.tau / count
    ends = [(radius * math.cos(a), radius * math.sin(a), a + math.pi) for a in angles]
    return [((x, y, yaw), (-x, -y, yaw)) for x, y, yaw in ends]


@pytest.mark.parametrize(
    ("name", "voyages"),
    [
        ("wamv", across_a_circle(2, 15)),
        ("otter", [((-15, 0, 0), (15, 0, 0)), ((0, 0, 1), (0, 0, 1))]),
        ("wamv", [((-15, 0, 0), (15, 0, 0)), ((0, -15, 1.57), (0, 15, 1.57))]),
        pytest.param("wamv", across_a_circle(5, 18), marks=pytest.mark.long),
    ],
    ids=["head-on", "one on station", "crossing", "five through one point"],
)
def test_boats_keep_clear_and_all_arrive(boats, name, voyages):
    least, distances = sail_together(boats(name), voyages, 50)
    assert least > 6 and max(distances) < 0.5


def test_a_resting_boat_makes_way_and_comes_back(wamv):
    controller, boat, least = Controller(wamv.model), Boat(wamv.vessel), math.inf
    controller.set_goal((0, 0, 0))
    for time in np.arange(0, 75, 0.2):
        ferry = 1.0, time - 35
        controller.observe_traffic("ferry", time, ferry, (0, 1))
        least = min(least, math.dist(sail(controller, boat, 0.2).poses[-1, :2], ferry))
    assert least > 6 and controller.progress.distance < 0.5
