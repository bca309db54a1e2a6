"""Levenberg-Marquardt steps on a curvature that BFGS keeps up to date."""

import numpy as np

from ddkl.arrays import Array

LEAST_DAMPING, MOST_DAMPING = 1e-8, 1e4


class Descent:
    """The best point so far, and the quadratic model around it.

    Losses come as one array: the value, followed by the gradient.
    """

    def __init__(self, point: Array, loss: Array, curvature: Array, damping: float) -> None:
        self.point = point
        self.loss = loss
        self.damping = damping
        self._curvature = curvature.copy()
        self._units = np.diag(np.diag(curvature))

    def step_for(self, gradient: Array) -> Array:
        """−(H + damping · diag H)⁻¹ gradient."""
        return np.asarray(-np.linalg.solve(self._curvature + self.damping * self._units, gradient))

    def propose(self) -> Array:
        return self.point + self.step_for(self.loss[1:])

    def update(self, trial: Array, loss: Array) -> None:
        """Move to `trial` if it is better, and learn from it."""
        step, gained = trial - self.point, self.loss[0] - loss[0]
        bend = self._curvature @ step
        expected = -step @ (self.loss[1:] + bend / 2)
        if gained > 0.6 * expected:
            self.damping = max(self.damping / 5, LEAST_DAMPING)
        elif gained < 0.1 * expected:
            self.damping = min(self.damping * (3 if gained > 0 else 8), MOST_DAMPING)
        if gained <= 0:
            return
        change = loss[1:] - self.loss[1:]
        if change @ step > 0.05 * (bend @ step) > 1e-9:
            self._curvature += np.outer(change, change) / (change @ step)
            self._curvature -= np.outer(bend, bend) / (bend @ step)
        self.point, self.loss = trial, loss
