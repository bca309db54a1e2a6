"""A model's own equations, as functions that C can call."""

import functools
from typing import Any

import casadi as ca
import numpy as np

from ddkl.arrays import Array
from ddkl.model import Model
from koopman_mpc.codegen.native import native
from koopman_mpc.codegen.tracing import trace
from koopman_mpc.plant.equations import MOTOR_STEP, Sizes

UNROLLED = 2000  # constants up to which scalar code beats loops over matrices, and compiles quickly


def sizes_of(model: Model) -> Sizes:
    return Sizes(model.n_states, model.n_inputs)


def full_thrust(model: Model) -> Array:
    """Each thruster's greatest thrust in the model's unit, which is the controller's 1."""
    return np.abs(model.curves.limits).max(axis=0).clip(1e-9)


def rate_function(model: Model) -> ca.Function:
    """From the model's states and thrust, stacked, to the states' change per second."""
    count, inputs = sizes_of(model)
    point = ca.MX.sym("point", count + inputs)
    following = trace(model.step, point[:count], point[count:] * full_thrust(model))
    function = ca.Function("rate", [point], [(following - point[:count]) / model.dt])
    parts = map(function.instruction_MX, range(function.n_instructions()))
    constants = sum(part.numel() for part in parts if part.is_constant())
    return function.expand() if constants < UNROLLED else function


@functools.lru_cache(maxsize=4)
def compiled_model(model: Model) -> Any:
    """A `Model` of C, which fills in a `Linearisation`."""
    rate = rate_function(model)
    point = rate.sx_in(0) if rate.is_a("SXFunction") else rate.mx_in(0)
    value = rate(point)
    results = ca.densify(ca.vertcat(value, ca.vec(ca.jacobian(value, point).T)))
    return native(ca.Function("linearisation", [point], [results], {"cse": True}))


@functools.lru_cache(maxsize=4)
def compiled_motors(model: Model) -> Any:
    """A `Motors` of C, which fills in a `MotorStep`: what the thrusters make of a command, given
    what they were doing. That is where the pause before a reversal comes in."""
    speed, command = (ca.MX.sym(name, model.n_inputs) for name in ("speed", "command"))
    following = trace(functools.partial(model.actuator.step, dt=MOTOR_STEP), speed, command)
    thrust = trace(model.curves.thrust, following) / full_thrust(model)
    results = ca.densify(ca.vertcat(following, thrust))
    return native(ca.Function("motors", [ca.vertcat(speed, command)], [results]))
