"""The input lift w = h(u): how hard each thruster pushes for a command."""

from dataclasses import dataclass

import numpy as np

from ddkl.arrays import Array


@dataclass(frozen=True, eq=False)
class ThrustCurves:
    """One rising, piecewise linear curve per thruster, through the origin.

    Thrust has no unit: the model's B turns it into motion. The dynamics are linear in it, so a
    controller chooses thrust and inverts the curve, and a dead band never reaches its solver.

    Attributes:
        knots: (K,) rising commands from -1 to 1.
        values: (2, K) the left and the right thrust at each knot.
    """

    knots: Array
    values: Array

    @classmethod
    def identity(cls) -> "ThrustCurves":
        knots = np.array([-1.0, 0.0, 1.0])
        return cls(knots, np.stack([knots, knots]))

    @property
    def limits(self) -> Array:
        """(2, 2): the thrust at full astern and at full ahead, each for left and right."""
        return self.values[:, [0, -1]].T

    def thrust(self, commands: Array) -> Array:
        """(..., 2) commands to (..., 2) thrust."""
        sides = [np.interp(commands[..., i], self.knots, self.values[i]) for i in range(2)]
        return np.stack(sides, axis=-1)

    def commands(self, thrust: Array) -> Array:
        """(..., 2) thrust to the (..., 2) commands that give it, within [-1, 1]."""
        sides = [np.interp(thrust[..., i], self.values[i], self.knots) for i in range(2)]
        return np.where(thrust == 0, 0.0, np.stack(sides, axis=-1))
