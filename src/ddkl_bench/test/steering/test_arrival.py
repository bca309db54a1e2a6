"""Going to a goal and staying there, in closed loop with the simulator's physics."""

import math
from dataclasses import replace

import numpy as np
import pytest

from ddkl.model import Memory
from ddkl_bench.steering import trials, water
from ddkl_bench.steering.trials import GOAL, ORDINARY, PERFECT, Day, arrival_time, arrive
from ddkl_cli.sailing import sail
from koopman_mpc.controller import Controller, Settings
from usv_sim.boat import Boat, Conditions
from usv_sim.vessel import STEP

START = (-6.0, 8.0, 2.5)


def test_the_demos_task_settles_in_time_and_goes_quiet(wamv):
    track = arrive(Controller(wamv.model), wamv.vessel, trials.DEMO_START, PERFECT)
    distance, angle = track.errors(GOAL)
    assert arrival_time(track) <= 21
    assert distance[-1] < 0.1 and angle[-1] < math.radians(2)
    assert not track.commands[-100:].any()
    assert track.failed_solves == 0


@pytest.mark.parametrize("name", ["wamv", "otter"])
@pytest.mark.parametrize("offset", [0.7, -10])
def test_a_purely_sideways_offset_is_undone(boats, name, offset):
    boat = boats(name)
    assert (
        arrival_time(arrive(Controller(boat.model), boat.vessel, (offset, 0, GOAL[2]), PERFECT))
        < 25
    )


@pytest.mark.parametrize(("seed", "dt"), [(30, 0.02), (31, 0.05), (32, 0.1), (33, 0.1)])
def test_any_boat_settles_without_retuning(boats, seed, dt):
    boat, start = boats(seed, dt), trials.draw_start(seed, 10, 10)
    assert arrival_time(arrive(Controller(boat.model), boat.vessel, start, ORDINARY, seed)) < 30


@pytest.mark.parametrize("handicap", water.HANDICAPS)
def test_a_learned_model_arrives_with_a_handicap(learned, handicap):
    day = water.HANDICAPS[handicap](0)
    assert arrival_time(arrive(Controller(learned.model), learned.vessel, START, day)) < 30


@pytest.mark.parametrize(("day", "limit"), [(trials.in_current, 0.25), (trials.in_wind, 0.5)])
@pytest.mark.parametrize("side", [0.0, 4.0])
def test_a_learned_model_keeps_station(learned, day, limit, side):
    assert trials.keep_station(Controller(learned.model), learned.vessel, day(side), 0)[0] < limit


@pytest.mark.parametrize(("side", "facing"), [(math.pi / 2, GOAL[2]), (0.5, 0.5)])
def test_heading_gives_way_only_to_a_cross_current(wamv, side, facing):
    controller, day = Controller(wamv.model), trials.in_current(side)
    controller.set_goal(GOAL)
    boat, sensor = day.launch(wamv.vessel, GOAL, 0)
    distance, angle = sail(controller, boat, 45, sensor).errors((0, 0, facing))
    assert distance[-1] < 0.2 and angle[-1] < 0.15
    assert controller.disturbance.current == pytest.approx(day.conditions.current, abs=0.05)


@pytest.mark.parametrize("name", ["wamv", "otter"])
def test_a_cross_current_carries_the_boat_through_the_whole_pose(boats, name):
    controller, day = Controller(boats(name).model), trials.in_current(0.2)
    controller.set_goal(GOAL)
    boat, sensor = day.launch(boats(name).vessel, START, 0)
    assert trials.vrx_error(sail(controller, boat, 40, sensor), GOAL).min() < 0.15


def test_a_boat_told_to_stay_in_a_cross_current_does_not_go_upstream(boats):
    otter = boats("otter")
    controller = Controller(otter.model)
    controller.set_goal(GOAL)
    boat, sensor = trials.in_current(0).launch(otter.vessel, GOAL, 0)
    east = sail(controller, boat, 30, sensor).poses[:, 0]
    assert east.min() > -0.3 and east.max() < 1.5 and abs(east[-1]) < 0.1


def test_a_faint_cross_current_is_faced_gently_instead_of_with_shunts(boats):
    otter = boats("otter")
    day = Day(Conditions(current=(0.06, 0)))
    faint = trials.keep_station(Controller(otter.model), otter.vessel, day, 0)
    gusty = trials.keep_station(Controller(otter.model), otter.vessel, trials.in_wind(0), 0)
    assert faint.distance < 0.05 and gusty.distance < 0.05
    assert faint.travel < 0.7 * gusty.travel


@pytest.mark.parametrize("side", [0.2, 2.5])
def test_the_heading_returns_when_the_current_dies(boats, side):
    wamv = boats("wamv")
    controller = Controller(wamv.model)
    controller.set_goal(GOAL)
    boat, sensor = trials.in_current(side).launch(wamv.vessel, START, 0)
    assert sail(controller, boat, 40, sensor).errors(GOAL)[1][-1] > 0.7
    boat.conditions = Conditions()
    track = sail(controller, boat, 90, sensor)
    assert track.settling_time(GOAL) < 75 and track.errors(GOAL)[0].max() < 0.5


def test_a_faint_current_that_lasts_is_still_faced_after_coasting(boats):
    otter = boats("otter")
    controller = Controller(otter.model)
    controller.set_goal(GOAL)
    boat, sensor = Day(Conditions(current=(0.06, 0))).launch(otter.vessel, GOAL, 0)
    sail(controller, boat, 60, sensor)
    track = sail(controller, boat, 120, sensor)
    distance, angle = track.errors(GOAL)
    assert 0.01 < 1 - track.commands.any(axis=1).mean() < 0.1
    assert distance.max() < 0.5 and angle.min() > 1


@pytest.mark.parametrize("seed", range(3))
def test_noisy_odometry_does_not_keep_the_thrusters_going(learned, seed):
    controller = Controller(learned.model)
    controller.set_goal(GOAL)
    boat, sensor = ORDINARY.launch(learned.vessel, trials.draw_start(seed, 10, 10), seed)
    sail(controller, boat, 45, sensor)
    track = sail(controller, boat, 30, sensor)
    assert track.commands.any(axis=1).mean() < 0.2
    assert track.settling_time(GOAL) == 0


def test_a_weak_thruster_is_found(wamv):
    controller = Controller(wamv.model)
    boat = Boat(wamv.vessel, Conditions(thruster_strength=(0.7, 1)), START)
    controller.set_goal((100, 0, 0))
    sail(controller, boat, 30)
    assert controller.disturbance.efficiency == pytest.approx((0.7, 1), abs=0.1)


def test_heading_takes_the_short_way_across_the_wrap(wamv):
    controller = Controller(wamv.model)
    controller.set_goal((0, 0, -3 + 4 * math.tau))
    track = sail(controller, Boat(wamv.vessel, pose=(0, 0, 3)), 8)
    assert np.abs(track.poses[:, 2]).min() > 2.8
    assert track.settling_time((0, 0, -3)) < 5


def test_a_resting_boat_that_is_pushed_off_comes_back(wamv):
    controller, boat = Controller(wamv.model), Boat(wamv.vessel, pose=GOAL)
    controller.set_goal(GOAL)
    assert not sail(controller, boat, 5).commands[-50:].any()
    boat.state = boat.state._replace(sway=0.5)
    assert 0 < sail(controller, boat, 30).settling_time(GOAL) < 25


def test_the_models_delay_and_lag_are_made_up_for(wamv):
    class SlowBoat(Boat):
        on_the_way = ((0.0, 0.0),) * round(0.6 / STEP)

        def command(self, *commands):
            due, *self.on_the_way = *self.on_the_way, commands
            super().command(*due)

    def settling_time(memory):
        controller = Controller(replace(wamv.model, memory=memory))
        controller.set_goal(GOAL)
        boat = SlowBoat(wamv.vessel, Conditions(thruster_lag=0.3), START)
        return sail(controller, boat, 35).settling_time(GOAL)

    assert settling_time(Memory(delay=0.6, lag=0.3)) < 22 < settling_time(Memory())


def test_odometry_may_come_faster_than_commands_go(wamv):
    controller, boat = Controller(wamv.model), Boat(wamv.vessel, pose=START)
    controller.set_goal(GOAL)
    for _ in range(1000):
        before = boat.state
        boat.command(*controller.command(before.time))
        after = boat.step()
        for sample in (np.add(before, after) / 2, after):
            controller.observe(sample[0], (*sample[1:3], after.yaw), sample[4:])
    assert controller.progress.arrived


def test_commands_keep_to_their_size_and_rate(wamv):
    controller = Controller(wamv.model, Settings(max_command=0.8, max_rate=1.0))
    track = arrive(controller, wamv.vessel, START, PERFECT)
    assert arrival_time(track) < 40
    assert 0.7 < np.abs(track.commands).max() <= 0.8
    assert np.abs(np.diff(track.commands, axis=0)).max() <= STEP + 1e-9


def test_speed_stays_near_the_trained_range_and_is_named_beyond_it(wamv):
    timid = replace(wamv.model, velocity_range=np.array([[-0.4, -0.8, -0.5], [0.8, 0.8, 0.5]]))
    controller, boat = Controller(timid), Boat(wamv.vessel)
    controller.set_goal((60, 0, 0))
    assert 0.7 < sail(controller, boat, 15).velocities[:, 0].max() < 1.1
    assert controller.outside_trained_range == ()
    controller.reset()
    controller.observe(15, (0, 0, 0), (2, 0, 0))
    assert controller.outside_trained_range == ("surge",)


def test_a_model_swapped_in_under_way_carries_on(boats, wamv):
    controller, boat = Controller(wamv.model), Boat(wamv.vessel, pose=START)
    controller.set_goal(GOAL)
    sail(controller, boat, 5)
    controller.set_model(boats("wamv", 0.1).model)
    assert sail(controller, boat, 25).settling_time(GOAL) < 15
