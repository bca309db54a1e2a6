"""Ways and detours through a fence with many corners and buoys."""

import math

import numpy as np
import pytest

from koopman_mpc.guidance import search
from koopman_mpc.guidance.geofence import Area, Geofence
from koopman_mpc.guidance.route import Route
from koopman_mpc.guidance.search import BERTHS, divert, find_way


def harbour(seed):
    random = np.random.default_rng(seed)
    corners = random.uniform(170, 250, 100) * np.exp(1j * math.tau * np.arange(100) / 100)
    buoys = np.c_[random.uniform(-110, 110, (40, 2)), random.uniform(0.2, 6, 40)]
    return Geofence(Area(np.c_[corners.real, corners.imag], buoys), clearance=1)


@pytest.mark.parametrize("seed", range(3))
def test_a_long_survey_is_clear_throughout_and_keeps_its_free_waypoints(seed):
    geofence, across = harbour(seed), np.linspace(-118, 118, 100)
    lanes = [(x, y) for i, y in enumerate(across[::2]) for x in across[:: (-1) ** i]]
    diverted = divert(geofence, np.array(lanes))
    assert not geofence.passable(np.array(lanes[:-1]), np.array(lanes[1:])).all()
    assert geofence.passable(diverted[:-1], diverted[1:]).all()
    free = np.array(lanes)[geofence.room(np.array(lanes)) > search.LEAD + 0.1]
    assert set(map(tuple, free.round(6))) <= set(map(tuple, diverted.round(6)))


def test_a_small_buoy_on_a_very_long_leg_is_rounded():
    geofence = Geofence(Area(obstacles=[(30_003, 0, 0.2)]), clearance=0.5)
    diverted = divert(geofence, np.array([(0.0, 0), (60_000, 0)]))
    assert geofence.passable(diverted[:-1], diverted[1:]).all()
    assert Route(diverted).length < 60_005


@pytest.mark.parametrize("clearance", [0, 1])
def test_a_path_that_starts_outside_the_fence_and_leaves_it_again_stays_inside(clearance):
    geofence = Geofence(Area([(0, 0), (50, 0), (50, 50), (0, 50)]), clearance)
    diverted = divert(geofence, np.array([(-20.0, 10), (80, 10), (80, 40), (10, 40)]))
    assert geofence.passable(diverted[:-1], diverted[1:]).all()
    assert diverted[0, 0] < 4 and diverted[:, 0].max() > 46 and diverted[-1].tolist() == [10, 40]


def test_a_way_is_as_short_as_one_that_may_turn_anywhere():
    geofence = harbour(0)
    points = np.random.default_rng(1).uniform(-200, 200, (40, 2))
    starts, ends = points[geofence.room(points) > 0][:12].reshape(2, 6, 2)
    assert not geofence.passable(starts, ends).all()
    for start, end in zip(starts, ends, strict=True):
        shortest, _ = search._way_among(geofence, start, end, *geofence.turning_points(BERTHS[0]))
        assert Route(find_way(geofence, start, end)).length == pytest.approx(shortest)
