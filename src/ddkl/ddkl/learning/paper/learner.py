"""Algorithm 1, as one agent runs it."""

import zlib
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ddkl.arrays import Array
from ddkl.columns import BOAT, Columns
from ddkl.distributed.consensus import Group
from ddkl.distributed.rounds import Rounds, Share, State
from ddkl.distributed.trainer import Observer
from ddkl.episode import Episode
from ddkl.errors import InputError
from ddkl.learning.columns import agree_on_ranges
from ddkl.learning.learner import Assessment
from ddkl.learning.paper.estimate import Estimate
from ddkl.learning.paper.matrix_step import MatrixUpdate
from ddkl.learning.paper.network import Optimiser, single
from ddkl.learning.paper.trajectory import Trajectory
from ddkl.learning.ranges import agree_on_range, range_of
from ddkl.model import InputCurves, Model
from ddkl.paper_settings import PaperSettings

MATRIX_ROUNDS_PER_STAGE = 125
LIFT_ROUNDS_PER_STAGE = 25
DIVERGED = 1e12  # a loss that no logs in sensible units explain
UNLIMITED = 1e9  # only a boat's commands are known to saturate
NOTHING = np.empty(0)


class PaperLearner:
    """Passes of Step 1 and then Step 2. The agents' models come close, but never coincide.

    Neither step relies on a conserved sum, so both go on from any state after a fault.
    """

    def __init__(
        self,
        episodes: Sequence[Episode],
        dt: float,
        seed: int,
        settings: PaperSettings,
        name: str = "",
        columns: Columns = BOAT,
    ) -> None:
        self.trajectory = Trajectory(episodes)
        self._dt, self._seed, self._settings, self._name = dt, seed, settings, name
        self._columns, self._episodes = columns, episodes

    def start(self) -> State:
        """θ is the same on all agents; the matrices are each one's own random draw."""
        random = np.random.default_rng([self._seed, zlib.crc32(self._name.encode()), 1])
        (r, n, m), network = self.trajectory.sizes, self.trajectory.network
        return Estimate(
            dynamics=random.standard_normal((2, r + m, r)),
            readout=random.standard_normal((2, r, n)),
            weights=network.draw(self._seed),
            moments=np.zeros((2, network.size)),
            velocity_range=np.zeros((2, n)),
            input_range=np.zeros((2, m)),
        ).to_state()

    def estimate(self, state: State) -> Estimate:
        return Estimate.from_state(state, self.trajectory)

    def advance(self, state: State, group: Group, observe: Observer) -> Rounds[State]:
        estimate, settings = self.estimate(state), self._settings
        if estimate.matrix_rounds == 0:
            known = (
                [np.c_[estimate.velocity_range, estimate.input_range]] if state.stage > 0 else []
            )
            agreed = yield from agree_on_range(
                group, NOTHING, (yield from self._range(group)), *known
            )
            states, inputs = np.hsplit(agreed, [self.trajectory.sizes[1]])
            estimate = replace(estimate, velocity_range=states, input_range=inputs)
        if estimate.matrix_rounds < settings.matrix_rounds:
            estimate = yield from self._fit_matrices(estimate, group, observe)
            return estimate.to_state(state.stage + 1)

        estimate = yield from self._tune_lift(estimate, group, observe)
        loss = yield from self._agree_on_loss(estimate, group)
        if estimate.lift_rounds % settings.lift_rounds == 0:
            estimate = replace(estimate, matrix_rounds=0)
        capped = estimate.lift_rounds >= settings.passes * settings.lift_rounds
        return estimate.to_state(state.stage + 1, finished=capped or loss <= settings.stop_loss)

    def reopen(self, state: State) -> State:
        """Step 1 starts again, and a finished run gets one more pass."""
        estimate, settings = self.estimate(state), self._settings
        done = estimate.lift_rounds
        if done >= settings.passes * settings.lift_rounds:
            done -= settings.lift_rounds
        return replace(estimate, matrix_rounds=0, lift_rounds=done).to_state(state.stage)

    def model(self, state: State) -> Model:
        estimate = self.estimate(state)
        span = estimate.velocity_range.copy()
        model = self.trajectory.model(estimate.weights, estimate.matrices, span, self._dt)
        curves = InputCurves.identity(model.n_inputs, self._columns.input_limit or UNLIMITED)
        logged = estimate.input_range.copy() if estimate.input_range.any() else NOTHING
        return replace(model, curves=curves, columns=self._columns, input_range=logged)

    def assess(self, state: State) -> Assessment:
        """The paper keeps no data aside, so there is only the lifted residual."""
        estimate = self.estimate(state)
        lifted, _ = self.trajectory.regressions(estimate.weights)
        residual = np.linalg.norm(lifted.targets - lifted.inputs @ estimate.dynamics[0])
        change = np.linalg.norm(lifted.targets - lifted.inputs[:, : self.trajectory.sizes[0]])
        return Assessment(lifted_residual=float(residual / change) if change else None)

    def _range(self, group: Group) -> Rounds[Array]:
        """A range of the states and the inputs that holds this agent's."""
        series = [np.c_[e.velocities, e.commands] for e in self._episodes]
        if self._columns == BOAT:
            return range_of(series)
        return (yield from agree_on_ranges(group, np.concatenate(series), self._columns))

    def _fit_matrices(
        self, estimate: Estimate, group: Group, observe: Observer
    ) -> Rounds[Estimate]:
        """A stage of Step 1. A round carries M′ and C′, with E and Ê beside them."""
        c = 1.0
        if self._settings.weighting == "consistent":
            own = self.trajectory.transitions
            c = (yield from group.total(NOTHING, np.array([float(own)])))[0] / len(group) / own
        update_dynamics, update_readout = (
            MatrixUpdate(regression, len(group.neighbours), c)
            for regression in self.trajectory.regressions(estimate.weights)
        )
        rounds = min(MATRIX_ROUNDS_PER_STAGE, self._settings.matrix_rounds - estimate.matrix_rounds)
        dynamics, readout = estimate.dynamics, estimate.readout
        for _ in range(rounds):
            sent = Share(*np.hstack([dynamics.reshape(2, -1), readout.reshape(2, -1)]))
            shares = yield sent
            stacked = [np.stack([share.parameters, share.auxiliary]) for share in shares.values()]
            split = dynamics[0].size
            dynamics = update_dynamics(dynamics, (both[:, :split] for both in stacked))
            readout = update_readout(readout, (both[:, split:] for both in stacked))
        loss = self.trajectory.loss(estimate.weights, (dynamics[0], readout[0]))
        observe(loss, _distance(sent.parameters, _mix(group, sent, shares)))
        done = estimate.matrix_rounds + rounds
        return replace(estimate, dynamics=dynamics, readout=readout, matrix_rounds=done)

    def _tune_lift(self, estimate: Estimate, group: Group, observe: Observer) -> Rounds[Estimate]:
        """A stage of Step 2, θᵢ ← Σⱼ ŵᵢⱼ θⱼ − α ∇Lᵢ(θᵢ), with Metropolis weights ŵ."""
        settings = self._settings
        optimiser = Optimiser(
            settings.learning_rate, single(estimate.moments), estimate.lift_rounds
        )
        descend = optimiser.adam if settings.step == "adam" else optimiser.diminishing
        left = settings.lift_rounds - estimate.lift_rounds % settings.lift_rounds
        weights = estimate.weights
        for _ in range(min(LIFT_ROUNDS_PER_STAGE, left)):
            sent = Share(weights, NOTHING)
            mixed = _mix(group, sent, (yield sent))
            loss, gradient = self.trajectory.loss_and_gradient(weights, estimate.matrices)
            observe(loss, _distance(weights, mixed))
            weights = descend(mixed, gradient)
        moments = optimiser.moments.double().numpy()
        return replace(estimate, weights=weights, moments=moments, lift_rounds=optimiser.steps)

    def _agree_on_loss(self, estimate: Estimate, group: Group) -> Rounds[float]:
        """The agents' mean loss, the same on each to the last bit, so that all stop together."""
        own = self.trajectory.loss(estimate.weights, estimate.matrices)
        total = yield from group.total(NOTHING, np.array([own if own < DIVERGED else DIVERGED]))
        total = yield from group.maximum(NOTHING, total)
        if total[0] > DIVERGED / 2:
            raise InputError(
                "the paper's method has diverged; lower paper.learning_rate, "
                f"which is {self._settings.learning_rate:g}"
            )
        return float(total[0]) / len(group)


def _mix(group: Group, own: Share, theirs: Mapping[str, Share]) -> Array:
    return group.mix(own.parameters, {name: share.parameters for name, share in theirs.items()})


def _distance(own: Array, other: Array) -> float:
    return float(np.linalg.norm(own - other) / np.linalg.norm(own))
