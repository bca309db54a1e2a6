"""The default learner's stages, and their order."""

import zlib
from collections.abc import Sequence
from dataclasses import replace
from enum import IntEnum
from functools import partial

import numpy as np

from ddkl.arrays import VELOCITIES, Array
from ddkl.distributed.consensus import Group
from ddkl.distributed.graph import MAX_AGENTS
from ddkl.distributed.rounds import EMPTY, Rounds, State
from ddkl.distributed.trainer import Observer
from ddkl.episode import Episode
from ddkl.errors import InputError
from ddkl.layout import Layout, from_upper, to_upper
from ddkl.learning.contradiction import CAUSES, MOST_CHECKS, counts, vote
from ddkl.learning.default import assembly, version_1
from ddkl.learning.default.dynamics import Scaling
from ddkl.learning.default.examination import examine
from ddkl.learning.default.individual import profiled
from ddkl.learning.default.objective import BoatLoss, Dissipation
from ddkl.learning.default.windows import WARM_UP, TrainingSet, Windows
from ddkl.learning.joint_descent import FIRST_DAMPING, descend
from ddkl.learning.learner import Assessment
from ddkl.learning.loss import PriorLoss
from ddkl.learning.ranges import agree_on_range, own_range, range_of, without_spikes
from ddkl.marine.prior import (
    KEPT_EVIDENCE,
    PARAMETERS,
    gaussian_prior,
    prior_from,
    rescaled,
    thrust_error,
)
from ddkl.marine.sisters import variations, with_traits
from ddkl.marine.thrusters import manoeuvring
from ddkl.marine.weather import Disturbances, estimate_disturbances
from ddkl.model import Model, Posterior
from ddkl.model.version_2 import logged_inputs


class Phase(IntEnum):
    SCALE = 0  # agree on the scaling
    ROUGH = 1  # descend with a vote for each agent, far enough to tell the boat from the weather
    CHECK = 2  # leave out the agents that contradict the others, and then start again
    RESCALE = 3  # agree on the scaling again, without the weather
    FIT = 4  # descend, with some data kept aside
    REFIT = 5  # descend on all the data
    COMPLETE = 6  # fit the rows of A and B that predictions do not read, and find the inputs' range


MOST_STAGES = {Phase.ROUGH: 2, Phase.FIT: 10, Phase.REFIT: 6}
# A stage that gains less ends its phase.
ENOUGH_GAIN = {Phase.ROUGH: 0.01, Phase.FIT: 0.05, Phase.REFIT: 0.0002}
THOROUGH_PATIENCE = 30
SMALLEST_SCALE = 0.05  # m/s or rad/s; a log may hold no sway at all
NO_RANGE = np.array([[1e9] * 3, [-1e9] * 3])  # any range spans it
AT_REST = Episode(np.zeros((1, 3)), np.zeros((1, 2)))  # for an agent that has nothing to add

AUXILIARY = Layout(
    phase=(),
    stages_in_phase=(),
    damping=(),
    scale=(3,),
    velocity_range=(2, 3),
    validated=(PARAMETERS.size,),  # the parameters before they saw what was kept aside
    moments=assembly.MOMENTS_SHAPE,
    information=(PARAMETERS.size * (PARAMETERS.size + 1) // 2,),
    causes=(MAX_AGENTS,),  # for each agent that is left out, its index into `CAUSES`
    failed_checks=(),
    version_1=(version_1.REMAINS.size,),
    input_range=(2, 2),  # zero in a state that was finished before format version 3
)


class DefaultLearner:
    """One agent's side of the default method.

    Args:
        earlier: A model to go on from. What its logs taught is kept, though they are gone.
        kept: The share of that evidence which is kept.
        individual: Let each boat have traits of its own, so that the model is of their centre.
        thorough: Train far beyond what pays, as a yardstick for benchmarks.
    """

    def __init__(
        self,
        episodes: Sequence[Episode],
        dt: float,
        seed: int,
        earlier: Model | None = None,
        kept: float = KEPT_EVIDENCE,
        individual: bool = False,
        thorough: bool = False,
    ) -> None:
        self._patience = THOROUGH_PATIENCE if thorough else 1
        self._dt, self._seed, self._earlier, self._individual = dt, seed, earlier, individual
        self._mean, self._information = gaussian_prior()
        self._variations: tuple[Array, ...] = ()
        if earlier:
            self._mean, self._information = prior_from(posterior_of(earlier), kept)
            self._variations = variations(self._mean)
            episodes = manoeuvring(earlier, episodes, dt)
        self._data = TrainingSet(without_spikes(episodes or [AT_REST]), dt)

    def start(self) -> State:
        return State(self._mean, np.zeros(AUXILIARY.size))

    def reopen(self, state: State) -> State:
        """A finished fit starts anew, so the model does not depend on who was there first."""
        if state.finished:
            return replace(self.start(), stage=state.stage)
        kept = AUXILIARY.split(state.auxiliary)
        unspoilt = kept["validated"] if kept["phase"] > Phase.FIT else state.parameters
        anew = _updated(self.start(), scale=kept["scale"], velocity_range=kept["velocity_range"])
        return replace(anew, parameters=unspoilt, stage=state.stage)

    def advance(self, state: State, group: Group, observe: Observer) -> Rounds[State]:
        match Phase(int(AUXILIARY.split(state.auxiliary)["phase"])):
            case Phase.CHECK:
                following = yield from self._check(state, group)
            case Phase.SCALE | Phase.RESCALE:
                following = yield from self._agree_on_scaling(state, group)
            case Phase.COMPLETE:
                following = yield from self._complete(state, group)
            case phase:
                following = yield from self._descend(state, group, phase, observe)
        return replace(following, stage=state.stage + 1)

    def model(self, state: State) -> Model:
        kept = AUXILIARY.split(state.auxiliary)
        model = assembly.assemble(state.parameters, self._scaling(state))
        moments = kept["moments"]
        if kept["version_1"].any():
            old = version_1.REMAINS.split(kept["version_1"])
            model, moments = version_1.with_network(model, old["parameters"]), old["moments"]
        model = assembly.with_fitted_rows(model, moments)
        model = replace(model, posterior=Posterior(state.parameters, kept["information"]))
        logged = kept["input_range"] if kept["input_range"].any() else logged_inputs(model)
        error = thrust_error(state.parameters, from_upper(kept["information"]), logged)
        return replace(model, input_range=logged, thrust_error=error)

    def assess(self, state: State) -> Assessment:
        data, found, kept = self._data, self._disturbances(state), AUXILIARY.split(state.auxiliary)
        held_out, errors = BoatLoss(data.windows(data.held_out, found), self._scaling(state)), {}
        if held_out.seconds[WARM_UP:].any():
            if self._individual:
                training = BoatLoss(data.windows(data.training, found), self._scaling(state))
                held_out.traits = training.fit_traits(kept["validated"])
            relative = held_out.relative_errors(kept["validated"]).tolist()
            errors = dict(zip(VELOCITIES, relative, strict=True))
        return Assessment(
            errors,
            assembly.lifted_residual(self.model(state), data.without(found)),
            {i: CAUSES[int(c)] for i, c in enumerate(kept["causes"]) if c},
            bool(kept["failed_checks"] == MOST_CHECKS),
        )

    def _agree_on_scaling(self, state: State, group: Group) -> Rounds[State]:
        data, found = self._data, self._disturbances(state)
        parameters, kept = state.parameters, AUXILIARY.split(state.auxiliary)
        reached = [own_range(data.without(found)) if _counts(state, group) else NO_RANGE]
        if self._earlier:
            scale = self._earlier.scale
            reached.append(self._earlier.velocity_range)
        else:
            spans = data.whole if _counts(state, group) else []
            scale = yield from _agree_on_scale(group, data.windows(spans, found))
        spanned = yield from agree_on_range(group, EMPTY, *reached)
        if kept["scale"].any():
            parameters = rescaled(parameters, scale / kept["scale"])
        if kept["phase"] == Phase.SCALE:
            state = _updated(state, damping=FIRST_DAMPING)
        state = _updated(state, scale=scale, velocity_range=spanned, phase=kept["phase"] + 1)
        return replace(_updated(state, stages_in_phase=0), parameters=parameters)

    def _descend(
        self, state: State, group: Group, phase: Phase, observe: Observer
    ) -> Rounds[State]:
        kept, prior = AUXILIARY.split(state.auxiliary), self._prior(state)
        spans = self._data.whole if phase == Phase.REFIT else self._data.training
        windows = self._data.windows(spans * _counts(state, group), self._disturbances(state))
        stages, name = int(kept["stages_in_phase"]) + 1, zlib.crc32(group.name.encode())
        data, profile = BoatLoss(windows, self._scaling(state)), None
        if self._individual and phase != Phase.ROUGH and len(group) > 1:
            data.traits = data.fit_traits(state.parameters)
            profile = partial(profiled, group, data, state.parameters)
        end = yield from descend(
            group,
            data,
            prior,
            state.parameters,
            float(kept["damping"]),
            np.random.default_rng([self._seed, phase, stages, name]),
            observe,
            voting=phase == Phase.ROUGH,
            profile=profile,
        )
        parameters, (damping, gain) = yield from group.unify(
            end.parameters, np.array([end.damping, end.gain])
        )
        state = _updated(state, damping=damping, stages_in_phase=stages)
        if phase == Phase.FIT:
            state = _updated(state, validated=parameters)
        if (
            gain < ENOUGH_GAIN[phase] / self._patience
            or stages >= MOST_STAGES[phase] * self._patience
        ):
            information = to_upper(end.information)
            state = _updated(state, phase=phase + 1, stages_in_phase=0, information=information)
        return replace(state, parameters=parameters)

    def _check(self, state: State, group: Group) -> Rounds[State]:
        kept = AUXILIARY.split(state.auxiliary)
        if len(group) == 1 or kept["failed_checks"] == MOST_CHECKS:
            return _updated(state, phase=Phase.RESCALE)
        weather, scaling = self._disturbances(state), self._scaling(state)
        finding = examine(self._data, weather, state.parameters, scaling, self._individual)
        out, passed = yield from vote(group, finding, kept["causes"][: len(group)])
        failed = kept["failed_checks"] + (not passed)
        if out is None or failed == MOST_CHECKS:
            return _updated(self.start(), failed_checks=MOST_CHECKS)
        causes = np.pad(out, (0, MAX_AGENTS - len(group)))
        if passed:
            return _updated(state, causes=causes, phase=Phase.RESCALE)
        return _updated(self.start(), causes=causes, failed_checks=failed)

    def _complete(self, state: State, group: Group) -> Rounds[State]:
        model = assembly.assemble(state.parameters, self._scaling(state))
        episodes = self._data.without(self._disturbances(state)) * _counts(state, group)
        moments = yield from group.reduce(assembly.lifted_moments(model, episodes), np.add)
        reached = [range_of(e.commands for e in episodes) if episodes else NO_RANGE[:, :2]]
        if self._earlier:
            reached.append(self._earlier.input_range)
        spanned = yield from agree_on_range(group, EMPTY, *reached)
        return replace(_updated(state, moments=moments, input_range=spanned), finished=True)

    def _disturbances(self, state: State) -> Disturbances:
        """This agent's own, as the model so far has them. They are never sent."""
        data, parameters, scaling = self._data, state.parameters, self._scaling(state)
        phase = AUXILIARY.split(state.auxiliary)["phase"]
        # What a half-made model misses would pass for a current, and the model would adapt to it.
        if not scaling.scale.any() or (phase <= Phase.ROUGH and not self._earlier):
            return estimate_disturbances(None, *data.episodes)

        def unexplained_by(parameters: Array) -> Disturbances:
            model = assembly.assemble(parameters, scaling)
            return estimate_disturbances(model, *data.episodes, trusted=bool(self._earlier))

        found = unexplained_by(parameters)
        if self._individual and phase > Phase.ROUGH:
            traits = BoatLoss(data.windows(data.whole, found), scaling).fit_traits(parameters)
            return unexplained_by(with_traits(parameters, traits)) if traits.any() else found
        return found

    def _scaling(self, state: State) -> Scaling:
        kept = AUXILIARY.split(state.auxiliary)
        return Scaling(self._dt, kept["scale"], kept["velocity_range"])

    def _prior(self, state: State) -> PriorLoss:
        penalty, first = Dissipation(self._scaling(state)), gaussian_prior()[1]
        return PriorLoss(self._mean, self._information, penalty, self._variations, first)


def upgrade(old: State) -> State:
    """A state of format version 1 as one of version 2. If it is finished, its model is kept."""
    kept = version_1.OLD_AUXILIARY.split(old.auxiliary)
    kept |= {
        "phase": kept["phase"] + (Phase.FIT - 1) * (kept["phase"] > 0),  # FIT was the second
        "validated": version_1.parameters_from(kept["validated"]),
        **dict.fromkeys(("moments", "causes", "failed_checks", "input_range"), np.zeros(())),
        "information": version_1.information_from(kept["information"]),
        "version_1": np.r_[old.parameters, kept["moments"].ravel()] * old.finished,
    }
    parameters = version_1.parameters_from(old.parameters)
    return replace(old, parameters=parameters, auxiliary=AUXILIARY.join(kept))


def posterior_of(model: Model) -> Posterior:
    posterior = model.posterior and version_1.upgraded(model.posterior)
    if not posterior or len(posterior.parameters) != PARAMETERS.size:
        raise InputError("learning can only go on from a model file that the default method made")
    return posterior


def _agree_on_scale(group: Group, windows: Windows) -> Rounds[Array]:
    """(3,) a brisk value of each velocity. A mean of square roots hardly feels outliers."""
    roots, weights = np.sqrt(np.abs(windows.velocities[0])), windows.weights[0]
    sums = yield from group.reduce(np.r_[roots @ weights, weights.sum()], np.add)
    return (3 * (sums[:3] / sums[3]) ** 2).clip(SMALLEST_SCALE)


def _counts(state: State, group: Group) -> bool:
    return counts(AUXILIARY.split(state.auxiliary)["causes"], group)


def _updated(state: State, **changes: Array | float) -> State:
    return replace(state, auxiliary=AUXILIARY.join({**AUXILIARY.split(state.auxiliary), **changes}))
