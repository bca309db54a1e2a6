"""All that an agent remembers between two stages, and its flat form."""

from dataclasses import dataclass

import numpy as np

from ddkl.arrays import Array
from ddkl.distributed.rounds import State
from ddkl.layout import Layout
from ddkl.learning.paper.trajectory import Trajectory


@dataclass(frozen=True, eq=False)
class Estimate:
    """One agent's {A, B, C, θ} and its place in the algorithm.

    Attributes:
        dynamics: (2, r + m, r) M′ = [A, B]′ stacked on E.
        readout: (2, r, n) C′ stacked on Ê.
        weights: θ.
        moments: (2, size of θ) Adam's memory.
        velocity_range: (2, n) the lowest and highest states of the fleet's logs.
        input_range: (2, m) the same of the inputs. Checkpoints before version 3 have zeros.
        matrix_rounds: The rounds of Step 1 done in this pass.
        lift_rounds: The rounds of Step 2 done in all passes.
    """

    dynamics: Array
    readout: Array
    weights: Array
    moments: Array
    velocity_range: Array
    input_range: Array
    matrix_rounds: int = 0
    lift_rounds: int = 0

    @property
    def matrices(self) -> tuple[Array, Array]:
        return self.dynamics[0], self.readout[0]

    def to_state(self, stage: int = 0, finished: bool = False) -> State:
        counts = [self.matrix_rounds, self.lift_rounds]
        auxiliary = [self.dynamics[1], self.readout[1], self.moments, self.velocity_range, counts]
        parameters = np.concatenate([*self.matrices, self.weights], axis=None)
        flat = np.concatenate([*auxiliary, self.input_range], axis=None)
        return State(parameters, flat, stage, finished)

    @classmethod
    def from_state(cls, state: State, trajectory: Trajectory) -> "Estimate":
        (r, n, m), size = trajectory.sizes, trajectory.network.size
        matrices = {"dynamics": (r + m, r), "readout": (r, n)}
        own = Layout(**matrices, weights=(size,)).split(state.parameters)
        beside = Layout(**matrices, moments=(2, size), span=(2, n), counts=(2,), inputs=(2, m))
        rest = beside.split(state.auxiliary)
        dynamics, readout = (np.stack([own[name], rest[name]]) for name in matrices)
        ranges, counts = (rest["span"], rest["inputs"]), map(int, rest["counts"])
        return cls(dynamics, readout, own["weights"], rest["moments"], *ranges, *counts)
