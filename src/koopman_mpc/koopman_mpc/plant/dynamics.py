"""A model's own `step`, linearised. That is all that the filter and the solver know of it."""

import numpy as np

from ddkl.arrays import Array
from ddkl.model import Model
from koopman_mpc.plant.equations import Sizes

NUDGE = 1e-6  # of a finite difference: far above rounding errors, and far below any curvature


def sizes_of(model: Model) -> Sizes:
    return Sizes(model.n_states, model.n_inputs)


def full_thrust(model: Model) -> Array:
    """Each thruster's greatest thrust in the model's unit, which is the controller's 1."""
    return np.abs(model.curves.limits).max(axis=0).clip(1e-9)


class Lineariser:
    """Takes finite differences in one call of `step`, so any model serves without a compiler."""

    def __init__(self, model: Model) -> None:
        self._model, self._full_thrust = model, full_thrust(model)
        variables = sum(sizes_of(model))
        self._nudges = NUDGE * np.eye(1 + variables, variables, -1)

    def __call__(self, points: Array) -> Array:
        """For (K, n + m) states and thrust, the numbers of K records of `Sizes.linearisation`."""
        model, count = self._model, self._model.n_states
        nudged = (points[:, None] + self._nudges).reshape(-1, points.shape[1])
        states, thrust = nudged[:, :count], nudged[:, count:] * self._full_thrust
        with np.errstate(all="ignore"):  # what is not finite fails the solve
            rates = (model.step(states, thrust) - states).reshape(len(points), -1, count) / model.dt
            jacobians = (rates[:, 1:] - rates[:, :1]).swapaxes(1, 2) / NUDGE
        return np.concatenate([points, rates[:, 0], jacobians.reshape(len(points), -1)], axis=1)
