"""The input lift w = h(u): how hard each actuator pushes for a command."""

from dataclasses import dataclass

import numpy as np

from ddkl.arrays import Array


@dataclass(frozen=True, eq=False)
class InputCurves:
    """One rising, piecewise linear curve per input, through the origin and flat past its ends.

    Thrust has no unit: the model's B turns it into motion. The dynamics are linear in it, so a
    controller chooses thrust and inverts the curve, and a dead band never reaches its solver.

    Attributes:
        knots: (K,) rising commands.
        values: (m, K) each actuator's thrust at each knot.
    """

    knots: Array
    values: Array

    @classmethod
    def identity(cls, inputs: int, limit: float = 1.0) -> "InputCurves":
        knots = np.array([-limit, 0.0, limit])
        return cls(knots, np.tile(knots, (inputs, 1)))

    @property
    def limits(self) -> Array:
        """(2, m): the lowest and the highest thrust."""
        return self.values[:, [0, -1]].T

    def thrust(self, commands: Array) -> Array:
        """(..., m) commands to (..., m) thrust."""
        each = [np.interp(commands[..., [i]], self.knots, y) for i, y in enumerate(self.values)]
        return np.concatenate([commands[..., :0], *each], axis=-1)

    def commands(self, thrust: Array) -> Array:
        """(..., m) thrust to the (..., m) commands that give it, within the knots."""
        each = [np.interp(thrust[..., [i]], y, self.knots) for i, y in enumerate(self.values)]
        return np.where(thrust == 0, 0.0, np.concatenate(each, axis=-1))
