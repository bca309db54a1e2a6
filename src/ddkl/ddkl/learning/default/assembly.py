"""From flat parameters to a whole model."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import torch

from ddkl.arrays import Array
from ddkl.episode import Episode
from ddkl.learning.default.dynamics import Dynamics, Scaling
from ddkl.marine.hull import HullLift
from ddkl.marine.prior import FEATURES, KNOTS, PARAMETERS
from ddkl.marine.thrusters import thrust_along
from ddkl.model import Actuator, InputCurves, Memory, Model

LIFT_SIZE = FEATURES + 3
FITTED_ROWS = slice(3, -3)  # the rows of A and B that C does not read
MOMENTS_SHAPE = (LIFT_SIZE + 2, 2 * LIFT_SIZE + 2)
CHUNK = 20_000  # samples lifted at a time, which bounds the memory


def assemble(parameters: Array, scaling: Scaling) -> Model:
    """The model, with `FITTED_ROWS` still those of a state that never changes."""
    parts, dt = PARAMETERS.split(parameters.copy()), scaling.dt
    dynamics = Dynamics(torch.from_numpy(parameters[:, None]), scaling)
    transition, thrust, readout = np.eye(LIFT_SIZE), np.zeros((LIFT_SIZE, 2)), np.eye(3, LIFT_SIZE)
    transition[:3, :FEATURES] += dt * parts["rates"]
    transition[FEATURES:] *= scaling.excess_kept
    thrust[:3] = dt * parts["thrust_rates"]
    readout[:, FEATURES:] = np.eye(3)
    return Model(
        dt=dt,
        A=transition,
        B=thrust,
        C=readout,
        lift=HullLift(scaling.bounds),
        curves=InputCurves(KNOTS, dynamics.curves[..., 0].numpy()),
        actuator=Actuator(*np.exp(parts["actuator"]).tolist()),
        scale=scaling.scale,
        velocity_range=scaling.velocity_range,
        memory=Memory(
            delay=dynamics.delay.item(),
            lag=dt / math.log1p(dt / math.exp(parts["lag"])),
            velocity_gain=dynamics.velocity_gain[:, 0].numpy(),
            drift_gain=dynamics.drift_gain[:, 0].numpy(),
            drift_decay=dynamics.drift_decay[:, 0].numpy(),
        ),
    )


def lifted_moments(model: Model, episodes: Sequence[Episode]) -> Array:
    """Σ [g; w] [g; w; g⁺ − g]′: all that a least-squares fit of A and B needs of the data."""
    moments = np.zeros(MOMENTS_SHAPE)
    for inputs, change in _lifted_steps(model, episodes):
        moments += inputs.T @ np.hstack([inputs, change])
    return moments


def with_fitted_rows(model: Model, moments: Array) -> Model:
    gram, cross = np.hsplit(moments, [len(moments)])
    ridge = (1e-6 * np.trace(gram) / len(gram) + 1e-9) * np.eye(len(gram))
    matrices = np.hstack([model.A, model.B])
    matrices[FITTED_ROWS] += np.linalg.solve(gram + ridge, cross).T[FITTED_ROWS]
    return replace(model, A=matrices[:, :-2], B=matrices[:, -2:])


def lifted_residual(model: Model, episodes: Sequence[Episode]) -> float | None:
    """RMS of g⁺ − A g − B w over that of g⁺ − g."""
    rates = np.hstack([model.A - np.eye(model.lift.size), model.B])
    missed = changed = 0.0
    for inputs, change in _lifted_steps(model, episodes):
        missed += np.sum((change - inputs @ rates.T) ** 2)
        changed += np.sum(change**2)
    return math.sqrt(missed / changed) if changed else None


def _lifted_steps(model: Model, episodes: Sequence[Episode]) -> Iterator[tuple[Array, Array]]:
    for episode in episodes:
        for start in range(0, len(episode) - 1, CHUNK):
            chunk = episode[start : start + CHUNK + 1]
            lifted = model.lift(chunk.velocities / model.scale)
            thrust = thrust_along(model, chunk.commands[:-1])
            yield np.hstack([lifted[:-1], thrust]), np.diff(lifted, axis=0)
