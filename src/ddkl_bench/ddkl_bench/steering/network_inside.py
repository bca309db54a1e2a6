"""The controller's problem with the network in its dynamics, as both peers of `bench tick` get it.

Like the controller's own generator it runs as a process, with the model file as its argument. It
writes boat.so for acados, or with `stages` as a second argument, stage.casadi for IPOPT.
"""

import functools
import sys
from types import SimpleNamespace

import casadi as ca
import numpy as np

from ddkl.marine.hull import FIRST_FACTOR, SECOND_FACTOR, HullLift
from ddkl.model import Model, load_model
from koopman_mpc.control.native import generate, problem
from koopman_mpc.control.native.layout import INPUTS, STAGE, STATES
from koopman_mpc.control.native.symbols import pose_rate, record


def coasting(model: Model, velocity: ca.SX) -> ca.SX:
    """The acceleration without thrust."""
    lift = model.lift
    assert isinstance(lift, HullLift)
    scaled = velocity / model.scale
    inside = ca.fmin(ca.fmax(scaled, lift.bounds[0]), lift.bounds[1])
    factors = ca.vertcat(inside, ca.fabs(inside))
    # The same cheap form of tanh as the controller's.
    learned = 1 - 2 / (ca.exp(2 * (ca.DM(lift.layer.weight) @ inside + lift.layer.bias)) + 1)
    lifted = ca.vertcat(
        inside,
        factors[FIRST_FACTOR] * factors[SECOND_FACTOR],
        learned - np.tanh(lift.layer.bias),
        scaled - inside,
    )
    return (ca.DM(model.readout) @ lifted - velocity) / model.dt


def next_state(model: Model, state: ca.SX, thrust: ca.SX, stage: SimpleNamespace) -> ca.SX:
    """One step of the classic Runge-Kutta method, which is also acados's default."""

    def rate(at: ca.SX) -> ca.SX:
        acceleration = coasting(model, at[3:]) + stage.gain @ thrust + stage.push
        return ca.vertcat(pose_rate(at[2], at[3:], stage.current), acceleration)

    first = rate(state)
    second = rate(state + stage.span / 2 * first)
    third = rate(state + stage.span / 2 * second)
    fourth = rate(state + stage.span * third)
    return state + stage.span / 6 * (first + 2 * second + 2 * third + fourth)


def stage_function(model: Model) -> ca.Function:
    state, thrust = ca.SX.sym("state", STATES), ca.SX.sym("thrust", INPUTS)
    parameters, stage = record(STAGE)
    results = [next_state(model, state, thrust, stage), problem.cost(state, thrust, stage)[0]]
    return ca.Function("stage", [ca.vertcat(state, thrust), parameters], results)


if __name__ == "__main__":
    loaded = load_model(sys.argv[1])
    if sys.argv[2:] == ["stages"]:
        stage_function(loaded).save("stage.casadi")
    else:
        generate.build(generate.describe_problem(functools.partial(next_state, loaded)))
