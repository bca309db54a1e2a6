"""The default learner's stages, and their order."""

from collections.abc import Sequence
from dataclasses import replace
from enum import IntEnum

import numpy as np

from ddkl.arrays import Array
from ddkl.distributed.consensus import Group
from ddkl.distributed.rounds import Rounds, State
from ddkl.distributed.trainer import Observer
from ddkl.episode import Episode
from ddkl.layout import Layout, to_upper
from ddkl.learning.default import assembly, validation
from ddkl.learning.default.dynamics import Scaling
from ddkl.learning.default.objective import DataLoss, PriorLoss
from ddkl.learning.default.tracking import FIRST_DAMPING, descend
from ddkl.learning.default.windows import cut_windows, hold_out
from ddkl.learning.learner import Assessment
from ddkl.learning.ranges import agree_on_range, own_range, without_spikes
from ddkl.marine.prior import PARAMETERS, gaussian_prior, prior_from
from ddkl.model import Model, Posterior


class Phase(IntEnum):
    SCALE = 0  # agree on the scaling
    FIT = 1  # descend, with some data kept aside
    REFIT = 2  # descend on all the data
    COMPLETE = 3  # fit the rows of A and B that predictions do not read


MOST_STAGES = {Phase.FIT: 12, Phase.REFIT: 6}
ENOUGH_GAIN = {Phase.FIT: 0.01, Phase.REFIT: 0.0002}  # a stage that gains less ends its phase
THOROUGH_PATIENCE = 30
SMALLEST_SCALE = 0.05  # m/s or rad/s; a log may hold no sway at all
RESCALE = 1.5  # where newcomers' data moves the scale by more than this factor, learning restarts

AUXILIARY = Layout(
    phase=(),
    stages_in_phase=(),
    damping=(),
    scale=(3,),
    velocity_range=(2, 3),
    validated=(PARAMETERS.size,),  # the parameters before they saw what was kept aside
    moments=assembly.MOMENTS_SHAPE,
    information=(PARAMETERS.size * (PARAMETERS.size + 1) // 2,),
)


class DefaultLearner:
    """One agent's side of the default method.

    Args:
        earlier: A model to go on from. What its logs taught is kept, though they are gone.
        thorough: Train far beyond what pays, as a yardstick for benchmarks.
    """

    def __init__(
        self,
        episodes: Sequence[Episode],
        dt: float,
        seed: int,
        earlier: Model | None = None,
        thorough: bool = False,
    ) -> None:
        self._patience = THOROUGH_PATIENCE if thorough else 1
        episodes = without_spikes(episodes)
        self._episodes, self._dt, self._seed, self._earlier = episodes, dt, seed, earlier
        training, held_out = hold_out(episodes, dt)
        self._held_out = cut_windows(held_out, dt)
        self._windows = {
            Phase.FIT: cut_windows(training, dt),
            Phase.REFIT: cut_windows(episodes, dt),
        }
        self._mean, self._information = prior_from(earlier) if earlier else gaussian_prior(seed)

    def start(self) -> State:
        return State(self._mean, np.zeros(AUXILIARY.size))

    def reopen(self, state: State) -> State:
        kept = AUXILIARY.split(state.auxiliary)
        unspoilt = kept["validated"] if kept["phase"] > Phase.FIT else state.parameters
        return replace(_updated(state, phase=Phase.SCALE), parameters=unspoilt, finished=False)

    def advance(self, state: State, group: Group, observe: Observer) -> Rounds[State]:
        match Phase(int(AUXILIARY.split(state.auxiliary)["phase"])):
            case Phase.SCALE:
                state = yield from self._agree_on_scaling(state, group)
            case Phase.COMPLETE:
                state = yield from self._complete(state, group)
            case phase:
                state = yield from self._descend(state, group, phase, observe)
        return replace(state, stage=state.stage + 1)

    def model(self, state: State) -> Model:
        kept = AUXILIARY.split(state.auxiliary)
        model = assembly.assemble(state.parameters, self._scaling(state))
        model = assembly.with_fitted_rows(model, kept["moments"])
        return replace(model, posterior=Posterior(state.parameters, kept["information"]))

    def assess(self, state: State) -> Assessment:
        validated, prior = AUXILIARY.split(state.auxiliary)["validated"], self._prior(state)
        return Assessment(
            validation.held_out_error(self._held_out, validated, prior.scaling),
            validation.contradicts(self._windows[Phase.REFIT], state.parameters, prior),
            assembly.lifted_residual(self.model(state), self._episodes),
        )

    def _agree_on_scaling(self, state: State, group: Group) -> Rounds[State]:
        parameters, before = state.parameters, AUXILIARY.split(state.auxiliary)["scale"]
        reached = [own_range(self._episodes)]
        if self._earlier:
            scale = self._earlier.scale
            reached.append(self._earlier.velocity_range)
        else:
            scale = yield from self._agree_on_scale(group, parameters)
        spanned = yield from agree_on_range(group, parameters, *reached)
        if np.all((before < RESCALE * scale) & (scale < RESCALE * before)):
            scale = before
        else:
            parameters = self._mean
        state = _updated(state, scale=scale, velocity_range=spanned, damping=FIRST_DAMPING)
        return replace(_updated(state, phase=Phase.FIT, stages_in_phase=0), parameters=parameters)

    def _agree_on_scale(self, group: Group, parameters: Array) -> Rounds[Array]:
        """(3,) a brisk value of each velocity. A mean of square roots hardly feels outliers."""
        windows = self._windows[Phase.REFIT]
        roots, weights = np.sqrt(np.abs(windows.velocities[0])), windows.weights[0]
        sums = yield from group.total(parameters, np.r_[roots @ weights, weights.sum()])
        return (yield from group.unify((3 * (sums[:3] / sums[3]) ** 2).clip(SMALLEST_SCALE)))[0]

    def _descend(
        self, state: State, group: Group, phase: Phase, observe: Observer
    ) -> Rounds[State]:
        kept, prior = AUXILIARY.split(state.auxiliary), self._prior(state)
        data = DataLoss(self._windows[phase], prior.scaling)
        seed = self._seed + 1000 * state.stage + group.graph.names.index(group.name)
        end = yield from descend(
            group, data, prior, state.parameters, float(kept["damping"]), seed, observe
        )
        parameters, (damping, gain) = yield from group.unify(
            end.parameters, np.array([end.damping, end.gain])
        )
        stages = kept["stages_in_phase"] + 1
        state = _updated(state, damping=damping, stages_in_phase=stages)
        if phase == Phase.FIT:
            state = _updated(state, validated=parameters)
        if (
            gain < ENOUGH_GAIN[phase] / self._patience
            or stages >= MOST_STAGES[phase] * self._patience
        ):
            information = to_upper(end.curvature + prior.information)
            state = _updated(state, phase=phase + 1, stages_in_phase=0, information=information)
        return replace(state, parameters=parameters)

    def _complete(self, state: State, group: Group) -> Rounds[State]:
        model = assembly.assemble(state.parameters, self._scaling(state))
        own = assembly.lifted_moments(model, self._episodes)
        moments = yield from group.total(state.parameters, own)
        return (yield from group.elect(replace(_updated(state, moments=moments), finished=True)))

    def _scaling(self, state: State) -> Scaling:
        kept = AUXILIARY.split(state.auxiliary)
        return Scaling(self._dt, kept["scale"], kept["velocity_range"])

    def _prior(self, state: State) -> PriorLoss:
        return PriorLoss(self._mean, self._information, self._scaling(state))


def _updated(state: State, **changes: Array | float) -> State:
    return replace(state, auxiliary=AUXILIARY.join({**AUXILIARY.split(state.auxiliary), **changes}))
