"""The other peer: Fossen's manoeuvring model, with its coefficients fitted to the logs.

M ν̇ + C(ν) ν + D(ν) ν = τ, solved for ν̇. Each acceleration is then a weighted sum of the damping,
Coriolis and thrust terms of a symmetric hull, with unequal thrusters and a steady push.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.optimize import least_squares
from scipy.special import expit, logit

from ddkl.arrays import Array
from ddkl.episode import Episode
from ddkl.model import InputCurves
from ddkl.scoring import Hold, Windows, field_windows

SURGE_TERMS = 7
FIRST_GAINS = (0.5, 0.05, 0.9)  # where the fit of the filter starts
FASTEST = 20.0  # m/s and rad/s; keeps a bad trial of the fit finite


@dataclass(frozen=True, eq=False)
class GreyBox:
    """
    Attributes:
        weights: Those of surge's terms, then sway's and yaw's.
        gains: (3, 3) the filter over past samples that ddkl's models have: each velocity's gain,
            its drift's gain and its drift's decay. By default it just takes the last sample.
    """

    dt: float
    curves: InputCurves
    weights: Array
    gains: Array = field(default_factory=lambda: np.outer([1.0, 0.0, 0.0], np.ones(3)))

    def predict_many(self, velocities: Array, commands: Array) -> Array:
        thrust, past = self.curves.thrust(commands), velocities.shape[1] - 1
        of_surge, of_lateral = np.split(self.weights, [SURGE_TERMS])
        velocity_gain, drift_gain, drift_decay = self.gains
        velocity, drift, predicted = velocities[:, 0], np.zeros(3), []
        for k in range(thrust.shape[1]):
            surge, lateral = _terms(velocity, thrust[:, k])
            acceleration = np.c_[surge @ of_surge, lateral @ of_lateral.reshape(2, -1).T]
            velocity = (velocity + self.dt * acceleration + drift).clip(-FASTEST, FASTEST)
            error = velocities[:, k + 1] - velocity if k < past else 0.0
            velocity = velocity + velocity_gain * error
            drift = drift_decay * drift + drift_gain * error
            predicted.append(velocity)
        return np.stack(predicted[past:], axis=1)


def grey_boxes(
    episodes: Sequence[Episode], dt: float, curves: InputCurves
) -> Iterator[tuple[str, GreyBox]]:
    """The textbook fit, and then fits to the very predictions that the field score judges."""
    first = _fit_accelerations(episodes, dt, curves)
    yield "least squares on accelerations", first
    windows = field_windows(episodes, dt)
    second = _fit_predictions(first, windows, filtered=False)
    yield "robust fit to 2 s predictions", second
    yield "the same with ddkl's filter", _fit_predictions(second, windows, filtered=True)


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


def _fit_predictions(first: GreyBox, windows: Windows, filtered: bool) -> GreyBox:
    measured, count = windows.measured(), len(first.weights)
    holding = np.sqrt((windows.errors(Hold()) ** 2).mean(axis=0))

    def box(fitted: Array) -> GreyBox:
        gains = expit(fitted[count:]).reshape(3, 3) if filtered else first.gains
        return replace(first, weights=fitted[:count], gains=gains)

    def errors(fitted: Array) -> Array:
        return ((windows.predicted(box(fitted)) - measured) / holding).ravel()

    start = np.r_[first.weights, logit(FIRST_GAINS).repeat(3) if filtered else ()]
    fit = least_squares(errors, start, loss="soft_l1", f_scale=0.3, x_scale="jac", ftol=1e-4)
    return box(fit.x)
