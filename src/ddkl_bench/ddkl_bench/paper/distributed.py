"""DDKL-PT on the ring, watched for how its agents approach consensus."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from ddkl.arrays import Array
from ddkl.distributed.lock_step import learn_together
from ddkl.distributed.rounds import State
from ddkl.learning.paper import PaperLearner
from ddkl.learning.paper.estimate import Estimate
from ddkl.learning.paper.trajectory import Trajectory
from ddkl.model import Model, NetworkLift
from ddkl.paper_settings import PaperSettings
from ddkl_bench.paper.centralized import Trained, best_matrices
from ddkl_bench.paper.plan import RING, Data
from usv_sim.vessel import STEP


def train_ring(
    data: Data, seed: int, settings: PaperSettings, dko: Model
) -> tuple[dict[str, Model], Trained, dict[str, Array]]:
    """Each agent's model, how training ended, and `Outcome.distances`."""
    history = _History(data, settings, dko)
    learners = {
        name: PaperLearner([segment], STEP, seed, settings, name)
        for name, segment in data.segments.items()
    }
    states = learn_together(RING, learners, history.add)
    estimates = {name: learners[name].estimate(state) for name, state in states.items()}
    losses = [learners[n].trajectory.loss(e.weights, e.matrices) for n, e in estimates.items()]
    trained = Trained(estimates[RING.names[0]].lift_rounds, float(np.mean(losses)))
    models = {name: learners[name].model(state) for name, state in states.items()}
    return models, trained, {name: np.array(rows) for name, rows in history.rows.items()}


class _History:
    """Distances after each stage: the matrices' by the rounds of Step 1, θ's by Step 2's.

    The matrices are compared with the pooled least-squares fit for the agents' mean θ, which is
    what DKO would solve for, and θ with DKO's final one.
    """

    def __init__(self, data: Data, settings: PaperSettings, dko: Model) -> None:
        self.rows: dict[str, list[tuple[float, float, float]]] = defaultdict(list)
        self._pooled = Trajectory([data.training])
        self._settings = settings
        assert isinstance(dko.lift, NetworkLift)
        self._dko_weights = np.concatenate(
            [np.c_[layer.bias, layer.weight] for layer in dko.lift.layers], axis=None
        )
        self._arrived: list[Estimate] = []

    def add(self, state: State) -> None:
        """Take one agent's state. All agents end a stage before any ends the next."""
        self._arrived.append(Estimate.from_state(state, self._pooled))
        if len(self._arrived) < len(RING.names):
            return
        estimates, self._arrived = self._arrived, []
        first, weights = estimates[0], [estimate.weights for estimate in estimates]
        passes, into_pass = divmod(first.lift_rounds, self._settings.lift_rounds)
        if state.stage == 0 or into_pass or not first.matrix_rounds:
            self._note("θ", first.lift_rounds, weights, self._dko_weights)
        if state.stage == 0 or (first.matrix_rounds and not into_pass):
            rounds = passes * self._settings.matrix_rounds + first.matrix_rounds
            best = _apart(*best_matrices(self._pooled, np.mean(weights, axis=0)))
            own = [_apart(*estimate.matrices) for estimate in estimates]
            for name, central in best.items():
                self._note(name, rounds, [matrices[name] for matrices in own], central)

    def _note(self, name: str, rounds: int, own: Sequence[Array], central: Array) -> None:
        """Distances are the agents' mean, relative to the size of the centralized value."""

        def distance_to(target: Array) -> float:
            return float(
                np.mean([np.linalg.norm(x - target) for x in own]) / np.linalg.norm(central)
            )

        self.rows[name].append((rounds, distance_to(central), distance_to(np.mean(own, axis=0))))


def _apart(dynamics: Array, readout: Array) -> dict[str, Array]:
    return {"A": dynamics[: len(readout)], "B": dynamics[len(readout) :], "C": readout}
