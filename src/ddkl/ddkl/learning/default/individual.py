"""One boat's part of the loss where each boat of the fleet has traits of its own.

The traits never leave the boat. They are minimised out of its loss, so what it sends says only
what its logs teach of all the sisters.
"""

import numpy as np

from ddkl.arrays import Array
from ddkl.distributed.consensus import Group
from ddkl.distributed.rounds import Rounds
from ddkl.learning.default.objective import BoatLoss
from ddkl.learning.joint_descent import Differentiable
from ddkl.learning.loss import WIDTHS, likeliest, log_evidence
from ddkl.marine.sisters import TRAITS

SETTLING_STEPS = 2


class ProfiledLoss:
    """The least of data's loss + |traits / width|² / 2 over the traits, near `point`.

    Attributes:
        curvature: The data's, less what the traits can absorb (a Schur complement).
    """

    def __init__(
        self, data: BoatLoss, point: Array, spread: Array, curvature: Array, width: float
    ) -> None:
        self._data, self._point, self._traits, self._width = data, point, data.traits, width
        slopes = TRAITS * point
        self._coupling = slopes @ curvature
        self._inverse = np.linalg.inv(self._coupling @ slopes.T + np.eye(len(TRAITS)) / width**2)
        self.curvature = curvature - self._coupling.T @ self._inverse @ self._coupling
        for _ in range(SETTLING_STEPS):
            self.value_and_gradient(point, spread)
            self._traits = data.traits

    def value_and_gradient(self, parameters: Array, spread: Array) -> Array:
        """Evaluated at a guess of the best traits, and corrected by a Newton step in them."""
        data = self._data
        data.traits = self._traits - self._inverse @ self._coupling @ (parameters - self._point)
        loss, prior_pull = data.value_and_gradient(parameters, spread), data.traits / self._width**2
        pull = (TRAITS * parameters) @ loss[1:] + prior_pull
        step = -self._inverse @ pull
        loss += np.r_[(prior_pull @ data.traits + pull @ step) / 2, step @ self._coupling]
        data.traits = data.traits + step
        return loss


def profiled(
    group: Group, data: BoatLoss, point: Array, spread: Array, curvature: Array
) -> Rounds[tuple[Differentiable, Array]]:
    """A `Profile`, once its first three arguments are given. Alike boats lose the traits."""
    if width := (yield from _agree_on_width(group, data, point, spread, curvature)):
        loss = ProfiledLoss(data, point, spread, curvature, width)
        return loss, loss.curvature
    data.traits = np.zeros_like(data.traits)
    return data, curvature


def _agree_on_width(
    group: Group, data: BoatLoss, point: Array, spread: Array, curvature: Array
) -> Rounds[float]:
    """How far the fleet's boats differ, out of `WIDTHS`; 0 where they are alike."""
    slopes, unit = TRAITS * point, np.eye(len(TRAITS))
    curvature = slopes @ curvature @ slopes.T
    pull = slopes @ data.value_and_gradient(point, spread)[1:] - curvature @ data.traits
    own = np.array([log_evidence(width**2 * unit, pull, curvature) for width in WIDTHS])
    return WIDTHS[likeliest((yield from group.reduce(own, np.add)))]
