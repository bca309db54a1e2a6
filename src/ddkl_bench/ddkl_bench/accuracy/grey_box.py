"""The other peer: Fossen's manoeuvring model, with its coefficients fitted to the logs.

M ν̇ + C(ν) ν + D(ν) ν = τ, solved for ν̇. Each acceleration is then a weighted sum of the damping,
Coriolis and thrust terms of a symmetric hull, with unequal thrusters and a steady push.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import least_squares

from ddkl.arrays import Array
from ddkl.episode import Episode
from ddkl.model import InputCurves
from ddkl.scoring import Hold, Windows, field_windows

SURGE_TERMS = 7
FASTEST = 20.0  # m/s and rad/s; keeps a bad trial of the fit finite


@dataclass(frozen=True, eq=False)
class GreyBox:
    """`weights` are those of surge's terms, then sway's and yaw's."""

    dt: float
    curves: InputCurves
    weights: Array

    def predict_many(self, velocities: Array, commands: Array) -> Array:
        thrust = self.curves.thrust(commands[:, velocities.shape[1] - 1 :])
        of_surge, of_lateral = np.split(self.weights, [SURGE_TERMS])
        velocity, predicted = velocities[:, -1], np.empty((*thrust.shape[:2], 3))
        for k in range(thrust.shape[1]):
            surge, lateral = _terms(velocity, thrust[:, k])
            acceleration = np.c_[surge @ of_surge, lateral @ of_lateral.reshape(2, -1).T]
            velocity = predicted[:, k] = (velocity + self.dt * acceleration).clip(-FASTEST, FASTEST)
        return predicted


def grey_boxes(
    episodes: Sequence[Episode], dt: float, curves: InputCurves
) -> Iterator[tuple[str, GreyBox]]:
    """The textbook fit, and then a fit to the very predictions that the field score judges."""
    first = _fit_accelerations(episodes, dt, curves)
    yield "least squares on accelerations", first
    yield "robust fit to 2 s predictions", _fit_predictions(first, field_windows(episodes, dt))


def _terms(velocities: Array, thrust: Array) -> tuple[Array, Array]:
    """A column for each of surge's terms, and one for each that sway and yaw share."""
    (u, v, r), (left, right) = velocities.T, thrust.T
    pushes = [left, right, np.ones_like(u)]
    surge = [u, u * abs(u), v * r, r * r, *pushes]
    lateral = [v, v * abs(v), r, r * abs(r), u * v, u * r, *pushes]
    return np.stack(surge, axis=-1), np.stack(lateral, axis=-1)


def _fit_accelerations(episodes: Sequence[Episode], dt: float, curves: InputCurves) -> GreyBox:
    steps = Windows.cut(episodes, 1)
    velocities, commands = (values[:, 0] for values in steps.given())
    accelerations = (steps.measured()[:, 0] - velocities) / dt
    surge, lateral = _terms(velocities, curves.thrust(commands))
    of_surge = np.linalg.lstsq(surge, accelerations[:, 0])[0]
    of_lateral = np.linalg.lstsq(lateral, accelerations[:, 1:])[0]
    return GreyBox(dt, curves, np.r_[of_surge, of_lateral.T.ravel()])


def _fit_predictions(first: GreyBox, windows: Windows) -> GreyBox:
    measured = windows.measured()
    holding = np.sqrt((windows.errors(Hold()) ** 2).mean(axis=0))

    def errors(weights: Array) -> Array:
        return ((windows.predicted(replace(first, weights=weights)) - measured) / holding).ravel()

    fit = least_squares(
        errors, first.weights, loss="soft_l1", f_scale=0.3, x_scale="jac", ftol=1e-4
    )
    return replace(first, weights=fit.x)
