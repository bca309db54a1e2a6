"""Whether a model is fit to steer with."""

import numpy as np

from ddkl.columns import BOAT
from ddkl.errors import InputError
from ddkl.model import Model
from koopman_mpc.plant import performance
from koopman_mpc.plant.dynamics import sizes_of
from koopman_mpc.plant.equations import TWIN_THRUSTERS
from koopman_mpc.plant.thrusters import logged_thrust, missing_thrust

COAST_SECONDS = 30.0
LONGEST_MEMORY = 5.0
SLOWEST = (0.05, 0.02)  # m/s and rad/s at full thrust


def check_model(model: Model) -> None:
    """Raise an `InputError` that says why the model must not steer a boat, if it must not."""
    if (sizes := sizes_of(model)).model_states < 3 or sizes.inputs != TWIN_THRUSTERS.inputs:
        raise InputError(
            f"a model of {sizes.model_states} states and {sizes.inputs} inputs is no boat: "
            "that needs surge, sway and yaw rate, and a left and a right thruster"
        )
    if model.columns != BOAT:
        states, inputs = (", ".join(names) for names in model.columns)
        raise InputError(f"a model of the states {states} and the inputs {inputs} is no boat")
    if not 0.001 <= model.dt <= 1:
        raise InputError(f"the model's step of {model.dt:g} s is not between 0.001 and 1 s")
    if max(model.memory.delay, model.memory.lag) > LONGEST_MEMORY:
        raise InputError(f"the model's thrust is more than {LONGEST_MEMORY:g} s late")
    if (model.velocity_range[0] > model.velocity_range[1]).any():
        raise InputError("the model's range of velocities is empty")
    _check_curves(model)
    _check_stability(model)
    _check_steering(model)


def _check_curves(model: Model) -> None:
    idle = model.curves.thrust(np.zeros(2))
    for side, values, at_zero in zip(("left", "right"), model.curves.values, idle, strict=True):
        size = np.ptp(values)
        if size == 0 or (np.diff(values) < -1e-9 * size).any():
            raise InputError(f"the model's {side} thrust curve does not rise with the command")
        if abs(at_zero) > 0.01 * size:
            raise InputError(f"the model's {side} thrust curve gives thrust at a command of zero")


def _check_stability(model: Model) -> None:
    """Left to coast from the extremes of each velocity, the boat has to slow down."""
    size = np.abs(model.velocity_range).max(axis=0).clip(0.05)
    velocity = np.concatenate([np.diag(extreme) for extreme in model.velocity_range])
    with np.errstate(all="ignore"):
        for _ in range(round(COAST_SECONDS / model.dt)):
            velocity = model.step(velocity, np.zeros(2))
    if not (np.abs(velocity) < 0.9 * size).all():
        raise InputError("the model is unstable: without thrust its boat does not slow down")


def _check_steering(model: Model) -> None:
    if missing := missing_thrust(model, "ahead"):
        raise InputError(f"{missing}; record a log that has some")
    reached = performance.run_trials(model, performance.trial_thrust(model, logged_thrust(model)))
    (ahead, _, _), _, (_, _, port), (_, _, starboard) = reached[:, :3]
    surge_gain, _, yaw_gain = performance.thrust_gain(model)[:3]
    if not np.isfinite(reached).all():
        raise InputError("the model is unstable: at full thrust its boat speeds up without end")
    if (surge_gain <= 0).any() or ahead < SLOWEST[0]:
        raise InputError(
            "in the model, a positive command does not drive the boat ahead; "
            "check the logs for reversed thrusters with `ddkl inspect`"
        )
    if yaw_gain.prod() >= 0 or min(port, -starboard) < SLOWEST[1]:
        raise InputError("in the model, the thrusters cannot turn the boat both ways")
