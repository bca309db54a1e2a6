"""The controller knows a model by its interface alone."""

from dataclasses import replace

import casadi as ca
import numpy as np
import pytest

from ddkl import InputError
from ddkl_bench.steering.trials import GOAL, PERFECT, arrival_time, arrive
from koopman_mpc.codegen.tracing import trace
from koopman_mpc.controller import Controller, check_model
from koopman_mpc.plant.dynamics import compiled_model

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


@pytest.mark.parametrize(("count", "compiler"), [(30, "cc"), (30, "no-compiler"), (300, "cc")])
def test_a_lift_that_the_controller_has_never_seen_steers_a_boat(
    wamv, monkeypatch, count, compiler
):
    Controller(wamv.model)  # all the set-up that a boat has had
    monkeypatch.setenv("CC", compiler)
    model = with_lift(wamv.model, FourierLift(count))
    check_model(model)
    assert hasattr(compiled_model(model), "__name__") == (compiler == "cc")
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


@pytest.mark.parametrize(
    "function",
    [
        lambda x: np.where(x > 0, x, np.expm1(x)),
        lambda x: np.clip(2 * x, -1, [1, 2, 3]) / (1 + np.abs(x[..., ::-1])),
        lambda x: np.stack([np.interp(x[..., i], [-2, 0, 1], [5, 1, 2]) for i in (0, 2)], axis=-1),
        lambda x: np.maximum(x @ np.arange(6.0).reshape(3, 2), 0) ** 2 - np.sum(x, axis=-1),
    ],
)
def test_a_traced_function_computes_what_numpy_does(function):
    symbol, values = ca.MX.sym("x", 3), np.array([-1.5, 0.2, 3.0])
    traced = ca.Function("traced", [symbol], [trace(function, symbol)])
    assert traced(values).full().ravel() == pytest.approx(function(values))


def test_what_cannot_be_traced_is_named():
    with pytest.raises(InputError, match=r"numpy\.sort"):
        trace(np.sort, ca.MX.sym("x", 3))
