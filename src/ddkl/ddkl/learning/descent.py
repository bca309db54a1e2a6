"""Levenberg steps on a quadratic model of the data's loss, plus the prior as it really is."""

import numpy as np

from ddkl.arrays import Array
from ddkl.learning.loss import PriorLoss

LEAST_DAMPING, MOST_DAMPING = 1e-3, 1e9
MOST_STIFFENING = 100.0  # a trial that bends more than this is no guide to the curvature
LONGEST_STEP = 4.0  # in any one parameter; keeps trial models finite
NEWTON_STEPS, HALVINGS = 8, 10  # in the search for one step, which needs no neighbour


class LevenbergMarquardt:
    """The best point so far, and the model around it, whose curvature BFGS keeps up to date.

    Losses come as one array: the value, followed by the gradient. Damping is alike for all
    parameters; scaled by the curvature, it would hold back just those that the data knows best.

    Attributes:
        value: The data's loss plus the prior's, at `point`.
    """

    def __init__(
        self, point: Array, loss: Array, curvature: Array, prior: PriorLoss, damping: float
    ) -> None:
        self.point, self.value, self.damping = point, loss[0] + prior.value(point), damping
        self._loss, self._curvature, self._prior = loss, curvature.copy(), prior

    def propose(self) -> Array:
        """The minimum of g′d + d′(H + damping · I)d / 2 + prior(point + d)."""
        damped = self._curvature + self.damping * np.eye(len(self.point))

        def cost(step: Array) -> float:
            quadratic = float(step @ (self._loss[1:] + damped @ step / 2))
            return quadratic + self._prior.value(self.point + step)

        step = np.zeros_like(self.point)
        first = lowest = cost(step)
        for _ in range(NEWTON_STEPS):
            gradient, curvature = self._prior.derivatives(self.point + step)
            gradient += self._loss[1:] + damped @ step
            newton = -np.linalg.solve(damped + curvature, gradient)  # Cholesky's can fail
            if -gradient @ newton < 0.01 * (first - lowest):
                break
            for halving in range(HALVINGS):
                if (lower := cost(step + newton / 2**halving)) < lowest:
                    step, lowest = step + newton / 2**halving, lower
                    break
            else:
                break
        return self.point + step / max(1, np.abs(step).max() / LONGEST_STEP)

    def reach_of(self, gradient: Array) -> float:
        """√(d′Hd) for the undamped step d that `gradient` alone would cause."""
        step = np.linalg.solve(self._curvature + self._prior.information, gradient)
        return float(np.sqrt(abs(gradient @ step)))

    def update(self, trial: Array, loss: Array) -> None:
        """Move to `trial` if it is better, and learn from it."""
        step, prior = trial - self.point, self._prior.value(trial)
        bend = self._curvature @ step
        gained = self.value - loss[0] - prior
        expected = self.value - self._loss[0] - step @ (self._loss[1:] + bend / 2) - prior
        if gained > 0.6 * expected:
            self.damping = max(self.damping / 4, LEAST_DAMPING)
        elif gained < 0.1 * expected:
            self.damping = min(self.damping * (2 if gained > 0 else 6), MOST_DAMPING)
        change = loss[1:] - self._loss[1:]
        if MOST_STIFFENING * (bend @ step) > change @ step > 0.05 * (bend @ step) > 1e-9:
            self._curvature += np.outer(change, change) / (change @ step)
            self._curvature -= np.outer(bend, bend) / (bend @ step)
        if gained > 0:
            self.point, self.value, self._loss = trial, loss[0] + prior, loss
