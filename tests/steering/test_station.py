"""Staying at a goal: calmly, in waves, wind and current."""

import math

import numpy as np
import pytest

from ddkl_bench.steering.trials import GOAL, ORDINARY, Day, draw_start, in_current
from ddkl_cli.sailing import sail
from koopman_mpc.controller import Controller, Settings
from koopman_mpc.guidance.station import Station, Tolerance
from usv_sim.boat import Boat, Conditions
from usv_sim.receiver import PLAIN_GNSS
from usv_sim.sensor import PLAIN_NOISE, Sensor
from usv_sim.vessel import STEP

START = (-6.0, 8.0, 2.5)


def on_station(boat, day, seconds=50, start=START, **settings):
    """The controller after so long, and a function that sails on."""
    controller = Controller(boat.model, Settings(**settings))
    controller.set_goal(GOAL)
    afloat, sensor = day.launch(boat.vessel, start, 0)
    sail(controller, afloat, seconds, sensor)
    return controller, afloat, lambda seconds: sail(controller, afloat, seconds, sensor)


class PlainDay(Day):
    def launch(self, vessel, start, seed):
        sensor = Sensor(PLAIN_NOISE, 10, 0.06, seed, errors=PLAIN_GNSS)
        return Boat(vessel, self.conditions, start, seed), sensor


def plain_gnss(**conditions):
    weather = Conditions(reversal_pause=0.2, **conditions)
    return PlainDay(weather)


def travel(track):
    return np.abs(np.diff(track.commands, axis=0)).mean() / STEP


def reversals_a_minute(track):
    signs = (np.sign(side[abs(side) > 0.1]) for side in track.commands.T)
    return np.mean([np.count_nonzero(np.diff(each)) for each in signs]) * 60 / np.ptp(track.times)


@pytest.mark.parametrize(("height", "period"), [(0.1, 1.5), (0.3, 3.0), (0.6, 6.0)])
def test_waves_do_not_reach_the_thrusters(learned, height, period):
    day = plain_gnss(
        wave_height=height, wave_period=period, wind=(3, 2), gust=0.7, current=(0, 0.1)
    )
    _, _, sail_on = on_station(learned, day)
    track = sail_on(80)
    assert track.errors(GOAL)[0].mean() < 0.5
    assert travel(track) < 0.3 and reversals_a_minute(track) < 10


@pytest.mark.parametrize("side", [0.2, 2.5])
def test_the_boat_lies_along_a_cross_current_and_the_true_heading_error_is_told(wamv, side):
    controller, boat, sail_on = on_station(wamv, in_current(side))
    distance, angle = sail_on(20).errors((0, 0, side))
    assert distance.mean() < 0.1 and math.sin(angle[-1]) < 0.2
    assert controller.disturbance.current == pytest.approx(boat.conditions.current, abs=0.08)
    error = math.remainder(GOAL[2] - boat.state.yaw, math.tau)
    assert controller.progress.arrived
    assert controller.progress.heading_error == pytest.approx(error, abs=0.02)


def test_with_room_to_turn_the_bow_meets_a_strong_current(wamv):
    _, _, sail_on = on_station(wamv, in_current(0.2), 80, hold_radius=0.5)
    distance, angle = sail_on(20).errors((0, 0, 0.2 + math.pi))
    assert distance.mean() < 0.5 and angle[-1] < 0.3


@pytest.mark.parametrize(
    ("tolerance", "offset", "current", "rests"),
    [
        (Tolerance.for_odometry(0.02), (0, 0.25), (0, 0), True),
        (Tolerance.for_odometry(0.02), (0.25, 0), (0, 0), False),
        (Tolerance.for_odometry(0.02), (0, 0.25), (0, 0.1), False),
        (Tolerance(0.1), (0, 0.25), (0, 0), False),
    ],
)
def test_only_the_default_radius_stretches_and_only_sideways_in_still_water(
    tolerance, offset, current, rests
):
    station = Station(np.zeros(3))
    for _ in range(300):
        station.update(np.array([*offset, 0, 0, 0, 0]), current, tolerance, 10.0, 0.1)
    assert station.resting == rests


def test_the_heading_stays_in_a_current_from_astern(wamv):
    _, _, sail_on = on_station(wamv, in_current(GOAL[2]))
    assert sail_on(20).settling_time(GOAL) == 0


def test_a_faint_cross_current_is_faced_instead_of_fought_with_shunts(boats):
    _, _, sail_on = on_station(boats("otter"), Day(Conditions(current=(0.05, 0))))
    track = sail_on(40)
    assert track.errors(GOAL)[0].mean() < 0.1 and travel(track) < 0.1


def test_the_heading_returns_when_the_current_dies(wamv):
    _, boat, sail_on = on_station(wamv, in_current(0.2))
    boat.conditions = Conditions()
    track = sail_on(100)
    assert 0 < track.settling_time(GOAL) < 90 and track.errors(GOAL)[0].max() < 0.5


@pytest.mark.parametrize("seed", range(2))
def test_noisy_odometry_does_not_keep_the_thrusters_going(learned, seed):
    _, _, sail_on = on_station(learned, ORDINARY, start=draw_start(seed, 10, 10))
    track = sail_on(30)
    assert track.commands.any(axis=1).mean() < 0.3 and track.settling_time(GOAL) == 0


def test_the_default_hold_radius_follows_the_odometry(wamv):
    rtk, plain = (on_station(wamv, day, 80, GOAL)[0] for day in (ORDINARY, plain_gnss()))
    assert rtk.hold_radius < 0.15 < plain.hold_radius < 0.6


def test_the_boat_rests_within_a_wide_hold_radius_and_does_not_stray_beyond(boats):
    day = Day(Conditions(current=(0.05, 0.05)))
    controller, _, sail_on = on_station(boats("otter"), day, 10, GOAL, hold_radius=2.0)
    track = sail_on(120)
    assert 1.5 < track.errors(GOAL)[0].max() < 2.5 and controller.hold_radius == 2
    assert track.commands.any(axis=1).mean() < 0.5


def test_a_goal_that_is_resent_with_jitter_changes_nothing(learned):
    controller, _, sail_on = on_station(learned, in_current(0.2))
    track = sail_on(1)
    for jitter in np.random.default_rng(0).normal(0, 0.001, (25, 3)):
        controller.set_goal(GOAL + jitter)
        track += sail_on(1)
    assert track.errors(GOAL)[0].max() < 0.15 and travel(track) < 0.1
