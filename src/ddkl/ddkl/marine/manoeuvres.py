"""How well the logs behind a model determine the manoeuvres that steering relies on."""

import math
from dataclasses import replace

import numpy as np

from ddkl.arrays import Array
from ddkl.layout import from_upper
from ddkl.marine.prior import FEATURES, PARAMETERS
from ddkl.model import InputCurves, Model

SECONDS = 3.0
# Left and right commands, held from rest. A boat arrives and holds station at such thrust.
MANOEUVRES = {
    "running ahead": (0.4, 0.4),
    "running astern": (-0.4, -0.4),
    "turning on the spot to port": (-0.4, 0.4),
    "turning on the spot to starboard": (0.4, -0.4),
}
NUDGE = 1e-4  # standard deviations, for derivatives


def uncertainties(model: Model) -> dict[str, float]:
    """By manoeuvre, the standard deviation of the velocities that it ends at, over their size.

    It follows from the model's posterior. Empty for a model without one of today's default method.
    """
    if not model.posterior or len(model.posterior.parameters) != PARAMETERS.size:
        return {}
    steps = math.ceil(SECONDS / model.dt)
    commands = np.array(list(MANOEUVRES.values()))
    precisions, directions = np.linalg.eigh(from_upper(model.posterior.information))
    deviations = directions / np.sqrt(precisions.clip(1e-9))
    nudged = [model, *(_moved(model, NUDGE * deviation) for deviation in deviations.T)]
    # All the models step side by side; they share their lift.
    readouts = np.array([each.readout.T for each in nudged])
    pushes = np.array([each.curves.thrust(commands) @ each.thrust_gain.T for each in nudged])
    velocities = np.zeros_like(pushes)
    for _ in range(steps):
        velocities = model.lift(velocities / model.scale) @ readouts + pushes
    ends = velocities[..., [0, 2]] / model.scale[[0, 2]]  # nothing steers by sway
    spread = np.linalg.norm(ends[1:] - ends[0], axis=(0, 2)) / NUDGE
    ratios = spread / np.linalg.norm(ends[0], axis=1).clip(1e-9)
    return dict(zip(MANOEUVRES, ratios.tolist(), strict=True))


def _moved(model: Model, change: Array) -> Model:
    parts, transition, thrust = PARAMETERS.split(change), model.A.copy(), model.B.copy()
    transition[:3, :FEATURES] += model.dt * parts["rates"]
    thrust[:3] += model.dt * parts["thrust_rates"]
    rises = np.diff(model.curves.values) * np.exp(parts["log_slopes"])
    climbed = np.c_[np.zeros(2), rises.cumsum(axis=1)]
    curves = InputCurves(model.curves.knots, climbed - climbed[:, [len(model.curves.knots) // 2]])
    return replace(model, A=transition, B=thrust, curves=curves)
