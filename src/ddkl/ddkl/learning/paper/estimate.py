"""All that an agent remembers between two stages, and its flat form."""

import math
from dataclasses import dataclass

import numpy as np

from ddkl.arrays import Array
from ddkl.learning.learner import State
from ddkl.learning.paper.network import LIFT
from ddkl.model import Model, Origin, ThrustCurves

DYNAMICS = (LIFT.outputs + 2, LIFT.outputs)
READOUT = (LIFT.outputs, 3)


@dataclass(frozen=True, eq=False)
class Estimate:
    """One agent's {A, B, C, θ} and its place in the algorithm.

    Attributes:
        dynamics: (2, r + m, r) M′ = [A, B]′ stacked on E.
        readout: (2, r, n) C′ stacked on Ê.
        weights: θ.
        moments: (2, size of θ) Adam's memory.
        velocity_range: (2, 3) the lowest and highest velocities of the fleet's logs.
        matrix_rounds: The rounds of Step 1 done in this pass.
        lift_rounds: The rounds of Step 2 done in all passes.
    """

    dynamics: Array
    readout: Array
    weights: Array
    moments: Array
    velocity_range: Array
    matrix_rounds: int = 0
    lift_rounds: int = 0

    @property
    def matrices(self) -> tuple[Array, Array]:
        return self.dynamics[0], self.readout[0]

    def to_state(self, stage: int = 0, finished: bool = False) -> State:
        counts = [self.matrix_rounds, self.lift_rounds]
        auxiliary = [self.dynamics[1], self.readout[1], self.moments, self.velocity_range, counts]
        parameters = np.concatenate([*self.matrices, self.weights], axis=None)
        return State(parameters, np.concatenate(auxiliary, axis=None), stage, finished)

    @classmethod
    def from_state(cls, state: State) -> "Estimate":
        dynamics, readout, weights = _unflatten(state.parameters, DYNAMICS, READOUT, (LIFT.size,))
        beside_dynamics, beside_readout, moments, velocity_range, counts = _unflatten(
            state.auxiliary, DYNAMICS, READOUT, (2, LIFT.size), (2, 3), (2,)
        )
        return cls(
            np.stack([dynamics, beside_dynamics]),
            np.stack([readout, beside_readout]),
            weights,
            moments,
            velocity_range,
            *map(int, counts),
        )


def _unflatten(flat: Array, *shapes: tuple[int, ...]) -> list[Array]:
    """Views of consecutive parts of `flat`."""
    parts, start = [], 0
    for shape in shapes:
        parts.append(flat[start : (start := start + math.prod(shape))].reshape(shape))
    return parts


def assemble(
    matrices: tuple[Array, Array], weights: Array, velocity_range: Array, dt: float
) -> Model:
    """The model of M′, C′ and θ. The paper neither scales velocities nor lifts commands."""
    dynamics, readout = (matrix.T.copy() for matrix in matrices)
    return Model(
        dt=dt,
        A=dynamics[:, : LIFT.outputs],
        B=dynamics[:, LIFT.outputs :],
        C=readout,
        lift=LIFT.to_lift(weights),
        curves=ThrustCurves.identity(),
        scale=np.ones(3),
        velocity_range=velocity_range.copy(),
        origin=Origin(method="paper"),
    )
