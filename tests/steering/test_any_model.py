"""The controller knows a model by its interface alone."""

from dataclasses import replace

import numpy as np
import pytest

from ddkl_bench.steering.trials import GOAL, PERFECT, arrival_time, arrive
from koopman_mpc.controller import Controller, check_model
from koopman_mpc.plant.dynamics import Lineariser
from koopman_mpc.plant.equations import Sizes

START = (-6.0, 8.0, 2.5)


class FourierLift:
    """Random waves over the velocities: nothing that the controller was written for."""

    def __init__(self, count):
        self.size = 3 + 2 * count
        self.directions = np.random.default_rng(0).normal(0, 0.6, (3, count))

    def __call__(self, states):
        phases = states @ self.directions
        return np.concatenate([states, np.sin(phases), np.cos(phases) - 1], axis=-1)


def with_lift(model, lift):
    """The same boat, by least squares in another lift."""
    states = np.random.default_rng(1).uniform(*(1.2 * model.velocity_range), (4000, 3))
    coasted = model.step(states, np.zeros(2))
    transition, gain = np.zeros((lift.size, lift.size)), np.zeros((lift.size, 2))
    transition[:3], gain[:3] = np.linalg.lstsq(lift(states), coasted, 1e-5)[0].T, model.B[:3]
    return replace(model, lift=lift, A=transition, B=gain, C=np.eye(3, lift.size))


@pytest.mark.parametrize("count", [30, 300])
def test_a_lift_that_the_controller_has_never_seen_steers_a_boat(wamv, monkeypatch, count):
    Controller(wamv.model)  # all the set-up that a boat has had
    monkeypatch.setenv("CC", "no-compiler")
    model = with_lift(wamv.model, FourierLift(count))
    check_model(model)
    assert arrival_time(arrive(Controller(model), wamv.vessel, START, PERFECT)) < 25


@pytest.mark.long
def test_the_filter_and_the_solver_take_their_sizes_from_the_model(wamv):
    """A fourth state, which odometry does not measure, and a bow thruster as a third input."""

    class Identity:
        size = 4

        def __call__(self, states):
            return states

    rates = np.array([[-0.5, 0, 0, 0], [0, -1, 0, 1], [0, 0, -1, 0.1], [0, 0, 0, -3]])
    gains = np.array([[0.5, 0.5, 0], [0, 0, 0], [-0.4, 0.4, 0], [0, 0, 1.5]])
    model = replace(
        wamv.model,
        lift=Identity(),
        A=np.eye(4) + 0.02 * rates,
        B=0.02 * gains,
        C=np.eye(4),
        scale=np.ones(4),
        velocity_range=np.outer([-2, 2], np.ones(4)),
        input_range=np.outer([-1, 1], np.ones(3)),
        curves=replace(wamv.model.curves, knots=np.array([-1, 1]), values=np.tile([-1, 1], (3, 1))),
    )
    controller, place, yaw, state, strayed = Controller(model), 3 + 0j, GOAL[2], np.zeros(4), 0.0
    controller.set_goal(GOAL)
    for time in np.arange(0, 20, model.dt):
        controller.observe(time, (place.real, place.imag, yaw), state[:3])
        state = model.step(state, np.array(controller.command(time)))
        place, yaw = (
            place + model.dt * complex(*state[:2]) * np.exp(1j * yaw),
            yaw + model.dt * state[2],
        )
        strayed = max(strayed, state[1])
    assert controller.progress.arrived and abs(place) < 0.1
    assert strayed > 0.3  # it went sideways


def test_the_linearisation_is_the_derivative_of_the_models_step(wamv):
    model = with_lift(wamv.model, FourierLift(5))
    points = np.random.default_rng(2).uniform(-1, 1, (4, 5))
    full = np.abs(model.curves.limits).max(axis=0)
    records = Lineariser(model)(points).view(Sizes(3, 2).linearisation)[:, 0]
    for point, record in zip(points, records, strict=True):
        waves = model.lift.directions / model.scale[:, None]
        phases = point[:3] @ waves
        lifted = np.hstack(
            [np.diag(1 / model.scale), waves * np.cos(phases), -waves * np.sin(phases)]
        )
        jacobian = np.hstack([model.readout @ lifted.T - np.eye(3), model.thrust_gain * full])
        change = model.step(point[:3], point[3:] * full) - point[:3]
        assert record["point"] == pytest.approx(point)
        assert record["rate"] == pytest.approx(change / model.dt)
        assert record["jacobian"] == pytest.approx(jacobian / model.dt, abs=1e-4)
