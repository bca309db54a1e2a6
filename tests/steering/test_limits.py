"""Boats at their limits, under default settings, with models from logs of gentle commands."""

import functools
import math
from dataclasses import replace

import numpy as np
import pytest

from ddkl import InputError
from ddkl_bench.mishaps.voyage import Voyage
from ddkl_bench.steering.boats import learned_model
from ddkl_cli.sailing import sail
from koopman_mpc.controller import Controller, Settings, check_model
from koopman_mpc.guidance.geofence import Area, Geofence
from koopman_mpc.safety.faults import Cause
from koopman_mpc.safety.guarded_controller import GuardedController
from koopman_mpc.safety.progress import VoyageMonitor
from usv_sim.boat import Boat, Conditions
from usv_sim.sensor import TYPICAL, Sensor
from usv_sim.vessel import Thrusters, Vessel, load_vessel

GENTLE = 0.5
FENCE = Area([(-20, -18), (32, -22), (32, 16), (-16, 20)])
ORIGIN = (0, 0, 0)

LIGHT = load_vessel("blueboat")
VESSELS = {
    "light": LIGHT,
    "no astern": LIGHT.model_copy(
        update={"thrusters": LIGHT.thrusters.model_copy(update={"astern": 0.0})}
    ),
    "heavy": Vessel(
        mass=800,
        yaw_inertia=900,
        added_mass=(40, 400, 200),
        linear_drag=(70, 450, 400),
        quadratic_drag=(50, 500, 300),
        thrusters=Thrusters(offset=1, ahead=650, astern=300, dead_band=0.06, exponent=1.8, lag=1.2),
    ),
}


@functools.cache
def model_of(name):
    return learned_model(VESSELS[name], TYPICAL, dt=0.1, steps=12000, limit=GENTLE)


def fenced(model, goal, **settings):
    check_model(model)
    controller = Controller(model, Settings(**settings))
    controller.confine(Geofence(FENCE, clearance=1))
    controller.set_goal(goal)
    return controller


def assert_ends_at(goal, controller, boat, seconds):
    track = sail(controller, boat, seconds, Sensor(TYPICAL, rate=10))
    assert controller.geofence.encloses(track.poses[:, :2]).all()
    assert track.errors(goal)[0][-500:].max() < 1
    return track


def top_speed(name, command):
    boat = Boat(VESSELS[name])
    while boat.state.time < 20:
        boat.command(command, command)
        boat.step()
    return boat.state.surge


@pytest.mark.long
@pytest.mark.parametrize("start", [ORIGIN, (-5, 10, 2), (15, -15, -1)])
def test_a_heavy_boat_with_slow_motors_stops_at_a_goal_by_the_fence(start):
    goal, boat = (30.5, 0, 0), Boat(VESSELS["heavy"], Conditions(reversal_pause=0.4), start)
    assert_ends_at(goal, fenced(model_of("heavy"), goal), boat, 140)


def test_commands_keep_to_the_logged_range():
    goal = (25, 8, 2)
    track = assert_ends_at(goal, fenced(model_of("light"), goal), Boat(LIGHT), 60)
    assert abs(track.commands).max() == pytest.approx(GENTLE)


@pytest.mark.parametrize("goal", [(29.5, 0, 0), (-7, 1, 0)], ids=["by the fence", "behind"])
@pytest.mark.parametrize("logs", ["no astern", "ahead only"])
def test_a_boat_without_astern_thrust_never_asks_for_it(logs, goal):
    if logs == "ahead only":  # whose curves astern are a guess, and here a wrong one
        model = replace(model_of("light"), input_range=model_of("light").input_range.clip(0))
    else:
        model = model_of(logs)
    track = assert_ends_at(goal, fenced(model, goal), Boat(VESSELS["no astern"]), 70)
    assert track.commands.min() >= 0


@pytest.mark.parametrize("towards", [math.pi, 1.5, 0.2])
def test_the_reserve_stems_a_current_that_is_faster_than_the_logs(towards):
    current = 1.2 * top_speed("light", GENTLE) * np.array([math.cos(towards), math.sin(towards)])
    controller = fenced(model_of("light"), ORIGIN)
    track = assert_ends_at(ORIGIN, controller, Boat(LIGHT, Conditions(current=tuple(current))), 90)
    assert controller.uses_reserve and GENTLE < track.commands[-500:].mean() < 0.9


def test_the_reserve_keeps_the_fence_and_is_then_given_up(boats):
    wamv = boats("wamv")
    controller = fenced(replace(wamv.model, input_range=np.outer([-0.5, 0.6], [1, 1])), ORIGIN)
    boat = Boat(wamv.vessel, pose=(29.5, 0, 0))
    boat.slow = boat.slow._replace(surge=2.0)
    track = sail(controller, boat, 30)
    assert track.commands.min() < -0.9 and track.poses[:, 0].max() < 32
    assert not controller.uses_reserve


def test_a_less_sure_model_brakes_earlier(wamv):
    def braking_point(error):
        model = replace(wamv.model, thrust_error=np.outer([error, 0], [1, 1]))
        track = sail(fenced(model, (30, 0, 0)), Boat(wamv.vessel), 20)
        return track.poses[np.argmax(track.commands.sum(axis=1) < 1), 0]

    assert braking_point(0.5) < braking_point(0) - 0.3


def test_a_less_sure_model_still_has_all_its_thrust_ahead(wamv):
    controller = Controller(replace(wamv.model, thrust_error=0.3))
    controller.set_path([(0, 0), (300, 0)], speed := 0.9 * wamv.model.velocity_range[1, 0])
    surge = sail(controller, Boat(wamv.vessel), 25).velocities[-1, 0]
    assert surge == pytest.approx(speed, rel=0.03)


def test_a_model_whose_logs_only_went_astern_is_refused(wamv):
    with pytest.raises(InputError, match="logs show no thrust ahead from left or right"):
        check_model(replace(wamv.model, input_range=np.outer([-1, 0], [1, 1])))


def launch(model, current, area=FENCE, **settings):
    law = GuardedController(lambda model: Controller(model, Settings(**settings)))
    law.set_model(model)
    law.controller.confine(Geofence(area, clearance=1))
    law.controller.set_goal(ORIGIN)
    boat = Boat(LIGHT, Conditions(current=current))
    return Voyage(boat, Sensor(TYPICAL, rate=10), law, **settings)


@pytest.mark.parametrize(
    ("max_command", "words"),
    [(1.0, "stronger than full thrust"), (0.4, "stronger than the thrust at max_command = 0.4")],
)
def test_a_boat_that_is_swept_out_of_its_fence_hands_over(boats, max_command, words):
    current = -top_speed("light", max_command) - 0.6, 0
    voyage = launch(boats("blueboat", 0.1).model, current, max_command=max_command)
    voyage.sail(60, until=lambda: voyage.boat.state.x < -18)
    voyage.sail(22, until=lambda: voyage.stop)
    assert voyage.stop.cause is Cause.NOT_GETTING_BACK and words in voyage.stop.text

    voyage.boat.conditions = Conditions()
    voyage.sail(8)
    assert voyage.thrust_at < voyage.time - 7 and voyage.arm()


@pytest.mark.long
def test_a_slow_boat_that_turns_about_outside_its_fence_is_getting_back():
    controller, monitor = fenced(model_of("heavy"), ORIGIN), VoyageMonitor()
    boat = Boat(VESSELS["heavy"], Conditions(current=(0.3, 0)), (45, 0, 0))
    while boat.state.x > 30:
        sail(controller, boat, 0.52)
        causes = [fault.cause for fault in monitor.faults(controller, boat.state.time, True)]
        assert Cause.NOT_GETTING_BACK not in causes and boat.state.time < 150
        assert Cause.OUTSIDE_FENCE in causes or boat.state.x < 32.5


def test_without_progress_a_boat_keeps_trying_and_names_its_limit(boats):
    current = -top_speed("light", 1.0) - 0.2, 0
    voyage = launch(boats("blueboat", 0.1).model, current, area=Area())
    voyage.sail(50)
    (fault,) = (each for each in voyage.loop.supervisor.faults if each.cause is Cause.NO_PROGRESS)
    assert "stronger than full thrust" in fault.text
    assert not voyage.stop and voyage.thrust_at > 49


@pytest.mark.parametrize(
    ("logged", "max_command", "words"),
    [
        ((0, 1), 1.0, "logs show no thrust astern from left or right"),
        ((-0.4, 0.5), 1.0, "the range of the logs' commands, -0.4 to 0.5"),
        ((-1, 1), 0.3, "max_command = 0.3 is not enough"),
    ],
)
def test_the_limit_that_holds_a_boat_back_is_named(wamv, logged, max_command, words):
    model = replace(wamv.model, input_range=np.outer(logged, [1, 1]))
    controller = fenced(model, (30, 0, 0), max_command=max_command)
    sail(controller, Boat(wamv.vessel), 2)
    assert words in controller.hindrance
