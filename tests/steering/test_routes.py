"""Paths, fences and obstacles, in closed loop."""

import math
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from ddkl import InputError
from ddkl_bench.steering import trials
from ddkl_cli.sailing import sail
from koopman_mpc.controller import Controller, SolveError
from koopman_mpc.guidance.geofence import Area, Geofence
from usv_sim.boat import Boat, Conditions

ELL = [(-10, -10), (30, -10), (30, 25), (18, 25), (18, 5), (-10, 5)]
RING = [(20 + 4 * math.cos(a), 4 * math.sin(a), 2) for a in np.arange(0, math.tau, 0.5)]


def sail_until_arrived(controller, boat, seconds):
    track = sail(controller, boat, 2)
    while not controller.progress.arrived:
        assert boat.state.time < seconds
        track += sail(controller, boat, 2)
    return track


def nearest(track, point):
    return np.linalg.norm(track.poses[:, :2] - point, axis=1).min()


def test_a_learned_model_follows_a_figure_of_eight(learned):
    eight = trials.follow_eight(Controller(learned.model), learned.vessel, trials.ORDINARY)
    assert eight.distance < 0.3


def test_a_path_is_sailed_from_its_start_at_its_speed_round_a_hairpin(wamv):
    controller = Controller(wamv.model)
    controller.set_path([(0, 0), (20, 0), (20, 0), (0, 0)], 1.2)
    track = sail_until_arrived(controller, Boat(wamv.vessel, pose=(15, 18, 0)), 80)
    at_start = np.flatnonzero(np.hypot(*track.poses[:, :2].T) < 3)[0]
    assert track.poses[at_start:, 0].max() > 17.5
    assert np.median(np.hypot(*track.velocities[:, :2].T)) == pytest.approx(1.2, rel=0.1)


LINE = [(x, 0) for x in range(0, 41, 4)]


@pytest.mark.parametrize(
    ("seconds", "resent"),
    [
        (20, [*LINE, (44, 0)]),
        (20, [*LINE[3:], (44, 0)]),
        (20, [(-8, 0.5), (44, 0.5)]),
        (50, [*LINE, (44, 0)]),
    ],
    ids=["longer", "trimmed", "moved", "after its end"],
)
def test_a_path_that_is_resent_is_carried_on_from_where_the_boat_is(wamv, seconds, resent):
    controller, boat = Controller(wamv.model), Boat(wamv.vessel)
    controller.set_path(LINE, 1.0)
    reached = sail(controller, boat, seconds).poses[-1, 0]
    controller.set_path(resent, 1.0)
    track = sail_until_arrived(controller, boat, 70)
    assert track.poses[:, 0].min() > reached - 0.2 and track.poses[-1, 0] > 43


def test_a_finished_loop_that_is_sent_again_is_sailed_again(boats):
    otter, loop = boats("otter"), [(0, 0), (8, 0), (8, 8), (0, 8), (0, 0)]
    controller, boat = Controller(otter.model), Boat(otter.vessel)
    for lap in (1, 2):
        controller.set_path(loop, 1.0)
        assert nearest(sail_until_arrived(controller, boat, 70 * lap), (8, 8)) < 2


def test_the_boat_steers_on_while_a_route_is_searched(wamv):
    with ThreadPoolExecutor(1) as searcher:
        controller, boat = Controller(wamv.model, searcher=searcher), Boat(wamv.vessel)
        controller.confine(Geofence(Area(obstacles=[(12, 0, 3)]), clearance=1))
        controller.set_goal((24, 0, 0))
        held_up = threading.Event()
        searcher.submit(held_up.wait)
        try:
            track = sail(controller, boat, 4)
        finally:
            held_up.set()
        assert track.commands.any(axis=1).all() and not track.failed_solves
        track += sail(controller, boat, 0.1)
        searcher.submit(int).result()
        track += sail_until_arrived(controller, boat, 60)
    assert nearest(track, (12, 0)) > 3.8


def test_a_far_goal_in_utm_is_reached_bow_first(wamv):
    controller = Controller(wamv.model)
    controller.set_goal((500_080, 6e6, 1))
    track = sail_until_arrived(controller, Boat(wamv.vessel, pose=(500_000, 6e6, math.pi)), 60)
    assert np.median(track.velocities[:, 0]) > 2


def test_a_goal_kilometres_away_is_headed_for_at_full_speed(wamv):
    controller = Controller(wamv.model)
    controller.set_goal((3000, 4000, 0))
    sail(controller, Boat(wamv.vessel), 20)
    assert controller.progress.distance < 5000 - 35


def test_the_boat_rounds_the_inner_corner_of_a_fence(wamv):
    controller = Controller(wamv.model)
    controller.confine(Geofence(Area(fence=ELL), clearance=1))
    controller.set_goal((24, 22, 0))
    x, y, _ = sail_until_arrived(controller, Boat(wamv.vessel), 60).poses.T
    assert ((x > 18) | (y < 5)).all() and x.max() < 29.2


def test_the_boat_holds_station_by_a_fence_in_a_current(boats):
    otter, goal = boats("otter"), (-8.5, 0, math.pi / 2)
    controller = Controller(otter.model)
    controller.confine(Geofence(Area(fence=ELL), clearance=1))
    controller.set_goal(goal)
    track = sail(controller, Boat(otter.vessel, Conditions(current=(0.3, 0)), (5, -6, 2)), 50)
    assert track.poses[:, 0].min() > -9.2
    assert track.errors(goal)[0][-1] < 0.2


def test_a_boat_outside_the_fence_comes_back_in(wamv):
    controller = Controller(wamv.model)
    controller.confine(Geofence(Area(fence=ELL), clearance=1))
    controller.set_goal((0, 0, 0))
    assert sail_until_arrived(controller, Boat(wamv.vessel, pose=(0, 12, 1)), 45).failed_solves == 0


@pytest.mark.parametrize("as_path", [False, True])
def test_obstacles_dead_ahead_are_cleared_in_a_current(wamv, as_path):
    controller, obstacles = Controller(wamv.model), [(12, 0, 3), (14, 4, 2), (22, -3, 0.5)]
    controller.confine(Geofence(Area(obstacles=obstacles), clearance=1))
    if as_path:
        controller.set_path([(0, 0), (30, 0)], 1.2)
    else:
        controller.set_goal((30, 0, 0))
    track = sail_until_arrived(controller, Boat(wamv.vessel, Conditions(current=(0, 0.2))), 80)
    for *centre, radius in obstacles:
        assert nearest(track, centre) > radius + 0.8


@pytest.mark.parametrize(
    ("area", "goal", "cause"),
    [
        (Area(fence=ELL), (0, 20, 0), "outside the fence"),
        (Area(obstacles=[(9, 0, 2)]), (11.5, 0, 0), "clearance of 1 m"),
        (Area(obstacles=RING), (20, 0, 0), "no way"),
        (Area(), (0, math.nan, 0), "NaN"),
        (Area(), (1, 2), "3 numbers"),
    ],
)
def test_a_bad_goal_is_refused_and_the_old_one_stays(wamv, area, goal, cause):
    controller = Controller(wamv.model)
    controller.observe(0, (0, 0, 0), (0, 0, 0))
    controller.confine(Geofence(area, clearance=1))
    controller.set_goal((1, 1, 0))
    with pytest.raises(InputError, match=cause):
        controller.set_goal(goal)
    assert controller.goal.tolist() == [1, 1, 0]


def test_no_way_found_only_later_gives_no_thrust(wamv):
    controller = Controller(wamv.model)
    controller.confine(Geofence(Area(obstacles=RING), clearance=1))
    controller.set_goal((20, 0, 0))
    controller.observe(0, (0, 0, 0), (0, 0, 0))
    for now in (0, 0.02):
        with pytest.raises(SolveError, match="no way"):
            controller.command(now)
        assert controller.fallback(now) == (0, 0)


@pytest.mark.parametrize(
    ("area", "cause"),
    [
        (Area(fence=[(0, 0), (9, 9), (9, 0), (0, 9)]), "crosses itself"),
        (Area(fence=[(0, 0), (1, 1), (2, 2)]), "three corners"),
        (Area(obstacles=[(5, 5, 0)]), "radius"),
    ],
)
def test_a_bad_area_is_refused(area, cause):
    with pytest.raises(InputError, match=cause):
        Geofence(area, clearance=1)
