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
from ddkl.errors import InputError
from ddkl.layout import Layout, to_upper
from ddkl.learning.default import assembly, validation, version_1
from ddkl.learning.default.dynamics import Scaling
from ddkl.learning.default.objective import DataLoss, PriorLoss
from ddkl.learning.default.tracking import FIRST_DAMPING, descend
from ddkl.learning.default.windows import TrainingSet, Windows
from ddkl.learning.learner import Assessment
from ddkl.learning.ranges import agree_on_range, own_range, without_spikes
from ddkl.marine.prior import PARAMETERS, gaussian_prior, prior_from, rescaled
from ddkl.marine.weather import Disturbances, estimate_disturbances
from ddkl.model import Model, Posterior


class Phase(IntEnum):
    SCALE = 0  # agree on the scaling
    ROUGH = 1  # descend far enough to tell the boat from the weather
    RESCALE = 2  # agree on the scaling again, without the weather
    FIT = 3  # descend, with some data kept aside
    REFIT = 4  # descend on all the data
    COMPLETE = 5  # fit the rows of A and B that predictions do not read


MOST_STAGES = {Phase.ROUGH: 2, Phase.FIT: 10, Phase.REFIT: 6}
# A stage that gains less ends its phase.
ENOUGH_GAIN = {Phase.ROUGH: 0.01, Phase.FIT: 0.01, Phase.REFIT: 0.0002}
THOROUGH_PATIENCE = 30
SMALLEST_SCALE = 0.05  # m/s or rad/s; a log may hold no sway at all

AUXILIARY = Layout(
    phase=(),
    stages_in_phase=(),
    damping=(),
    scale=(3,),
    velocity_range=(2, 3),
    validated=(PARAMETERS.size,),  # the parameters before they saw what was kept aside
    moments=assembly.MOMENTS_SHAPE,
    information=(PARAMETERS.size * (PARAMETERS.size + 1) // 2,),
    version_1=(version_1.REMAINS.size,),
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
        self._data = TrainingSet(without_spikes(episodes), dt)
        self._dt, self._seed, self._earlier = dt, seed, earlier
        self._mean, self._information = gaussian_prior()
        if earlier:
            posterior = earlier.posterior and version_1.upgraded(earlier.posterior)
            if not posterior or len(posterior.parameters) != PARAMETERS.size:
                raise InputError(
                    "learning can only go on from a model that the default method made"
                )
            self._mean, self._information = prior_from(posterior)

    def start(self) -> State:
        return State(self._mean, np.zeros(AUXILIARY.size))

    def reopen(self, state: State) -> State:
        kept = AUXILIARY.split(state.auxiliary)
        unspoilt = kept["validated"] if kept["phase"] > Phase.FIT else state.parameters
        return replace(_updated(state, phase=Phase.SCALE), parameters=unspoilt, finished=False)

    def advance(self, state: State, group: Group, observe: Observer) -> Rounds[State]:
        match Phase(int(AUXILIARY.split(state.auxiliary)["phase"])):
            case Phase.SCALE | Phase.RESCALE:
                state = yield from self._agree_on_scaling(state, group)
            case Phase.COMPLETE:
                state = yield from self._complete(state, group)
            case phase:
                state = yield from self._descend(state, group, phase, observe)
        return replace(state, stage=state.stage + 1)

    def model(self, state: State) -> Model:
        kept = AUXILIARY.split(state.auxiliary)
        model = assembly.assemble(state.parameters, self._scaling(state))
        moments = kept["moments"]
        if kept["version_1"].any():
            old = version_1.REMAINS.split(kept["version_1"])
            model, moments = version_1.with_network(model, old["parameters"]), old["moments"]
        model = assembly.with_fitted_rows(model, moments)
        return replace(model, posterior=Posterior(state.parameters, kept["information"]))

    def assess(self, state: State) -> Assessment:
        validated, prior = AUXILIARY.split(state.auxiliary)["validated"], self._prior(state)
        data, found = self._data, self._disturbances(state)
        return Assessment(
            validation.held_out_error(data.windows(data.held_out, found), validated, prior.scaling),
            validation.contradicts(data.windows(data.whole, found), state.parameters, prior),
            assembly.lifted_residual(self.model(state), data.without(found)),
        )

    def _agree_on_scaling(self, state: State, group: Group) -> Rounds[State]:
        data, found = self._data, self._disturbances(state)
        parameters, kept = state.parameters, AUXILIARY.split(state.auxiliary)
        reached = [own_range(data.without(found))]
        if self._earlier:
            scale = self._earlier.scale
            reached.append(self._earlier.velocity_range)
        else:
            scale = yield from _agree_on_scale(group, parameters, data.windows(data.whole, found))
        spanned = yield from agree_on_range(group, parameters, *reached)
        if kept["scale"].any():
            parameters = rescaled(parameters, scale / kept["scale"])
        if kept["phase"] == Phase.SCALE:
            state = _updated(state, damping=FIRST_DAMPING, version_1=0)
        state = _updated(state, scale=scale, velocity_range=spanned, phase=kept["phase"] + 1)
        return replace(_updated(state, stages_in_phase=0), parameters=parameters)

    def _descend(
        self, state: State, group: Group, phase: Phase, observe: Observer
    ) -> Rounds[State]:
        kept, prior = AUXILIARY.split(state.auxiliary), self._prior(state)
        spans = self._data.whole if phase == Phase.REFIT else self._data.training
        data = DataLoss(self._data.windows(spans, self._disturbances(state)), prior.scaling)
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
        own = assembly.lifted_moments(model, self._data.without(self._disturbances(state)))
        moments = yield from group.total(state.parameters, own)
        return (yield from group.elect(replace(_updated(state, moments=moments), finished=True)))

    def _disturbances(self, state: State) -> Disturbances:
        """This agent's own, as the model so far has them. They are never sent."""
        scaling = self._scaling(state)
        driven = scaling.scale.any() and PARAMETERS.split(state.parameters)["thrust_rates"].any()
        model = assembly.assemble(state.parameters, scaling) if driven else None
        return estimate_disturbances(model, *self._data.episodes)

    def _scaling(self, state: State) -> Scaling:
        kept = AUXILIARY.split(state.auxiliary)
        return Scaling(self._dt, kept["scale"], kept["velocity_range"])

    def _prior(self, state: State) -> PriorLoss:
        return PriorLoss(self._mean, self._information, self._scaling(state))


def upgrade(old: State) -> State:
    """A state of format version 1 as one of today's. If it is finished, its model is kept."""
    kept = version_1.OLD_AUXILIARY.split(old.auxiliary)
    kept |= {
        "phase": kept["phase"] + (Phase.FIT - 1) * (kept["phase"] > 0),  # FIT was the second
        "validated": version_1.parameters_from(kept["validated"]),
        "moments": np.zeros(()),
        "information": version_1.information_from(kept["information"]),
        "version_1": np.r_[old.parameters, kept["moments"].ravel()] * old.finished,
    }
    parameters = version_1.parameters_from(old.parameters)
    return replace(old, parameters=parameters, auxiliary=AUXILIARY.join(kept))


def _agree_on_scale(group: Group, parameters: Array, windows: Windows) -> Rounds[Array]:
    """(3,) a brisk value of each velocity. A mean of square roots hardly feels outliers."""
    roots, weights = np.sqrt(np.abs(windows.velocities[0])), windows.weights[0]
    sums = yield from group.total(parameters, np.r_[roots @ weights, weights.sum()])
    return (yield from group.unify((3 * (sums[:3] / sums[3]) ** 2).clip(SMALLEST_SCALE)))[0]


def _updated(state: State, **changes: Array | float) -> State:
    return replace(state, auxiliary=AUXILIARY.join({**AUXILIARY.split(state.auxiliary), **changes}))
