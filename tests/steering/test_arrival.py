"""Going to a goal, in closed loop with the simulator's physics."""

import math
from dataclasses import replace

import numpy as np
import pytest

from ddkl.model import Memory
from ddkl_bench.steering import trials, water
from ddkl_bench.steering.trials import GOAL, ORDINARY, PERFECT, arrival_time, arrive
from ddkl_cli.sailing import sail
from koopman_mpc.controller import Controller, Settings
from usv_sim.boat import Boat, Conditions
from usv_sim.vessel import STEP

START = (-6.0, 8.0, 2.5)


def test_the_demos_task_settles_in_time_and_goes_quiet(wamv):
    track = arrive(Controller(wamv.model), wamv.vessel, trials.DEMO_START, PERFECT)
    distance, angle = track.errors(GOAL)
    assert arrival_time(track) <= 21
    assert distance[-1] < 0.15 and angle[-1] < math.radians(4)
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
    boat.slow = boat.slow._replace(sway=0.5)
    assert 0 < sail(controller, boat, 45).settling_time(GOAL) < 30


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
