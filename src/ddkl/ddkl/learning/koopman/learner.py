"""The stages in which a fleet learns a system that is no boat, and their order."""

import math
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import replace
from enum import IntEnum

import numpy as np
from torch import nn

from ddkl.arrays import Array
from ddkl.columns import Columns
from ddkl.distributed.consensus import Group, run_alone
from ddkl.distributed.curvature import pack, unpack
from ddkl.distributed.graph import MAX_AGENTS
from ddkl.distributed.rounds import Rounds, State
from ddkl.distributed.trainer import Observer
from ddkl.episode import Episode
from ddkl.errors import InputError
from ddkl.layout import Layout, from_upper, to_upper
from ddkl.learning.columns import agree_on_moments, agree_on_ranges
from ddkl.learning.contradiction import CAUSES, MOST_CHECKS, Finding, counts, misfit, vote
from ddkl.learning.joint_descent import FIRST_DAMPING
from ddkl.learning.koopman.assembly import Scaling, assemble, network_of
from ddkl.learning.koopman.dynamics import Lifted, Relifted
from ddkl.learning.koopman.lifting import Lifting
from ddkl.learning.koopman.lifts import Features, Sines
from ddkl.learning.koopman.objective import PredictionLoss, Stability
from ddkl.learning.koopman.search import Fit, HeldOut, P, Search
from ddkl.learning.koopman.subspace import Subspace, second_moments
from ddkl.learning.koopman.windows import SAMPLES_PER_OBSERVATION, Records, rows_of
from ddkl.learning.learner import Assessment, FreeRun
from ddkl.marine.prior import KEPT_EVIDENCE
from ddkl.model import Model, Origin, Posterior
from ddkl.structure import Structure


class Phase(IntEnum):
    SURVEY = 0  # agree on the scaling
    RACE = 1  # fit each order briefly, with a vote for each agent, and keep the best
    CHECK = 2  # leave out the agents that contradict the others, and then start again
    FIT = 3  # descend, and lengthen the horizon, while the held-out error falls
    REFIT = 4  # descend on all the data
    LIFT = 5  # fit z⁺ = A z + B w


FEWEST_STEPS = 100
HIDDEN_PER_MEASURED = (0, 1, 2, 5, 10)  # the orders that race
LARGEST_RACER = 1500  # parameters, unless it has no hidden states
SAMPLES_PER_PARAMETER = 8  # measured values, at least, past the first order with hidden states
UNITS, FEWEST_UNITS = 16, 8
LAGS = 12  # of the subspace method
RACE_PAST, RACE_HORIZON, RACE_DESCENTS = 20, 32, 6
PLAIN_HEATS = 4  # without hidden states, which would otherwise stand in for unlearned features
PASTS = (20, 40, 80)
EXACT = 0.05  # a score at which the measured states are taken for complete
HIDDEN_GAIN, ORDER_GAIN = 1.5, 1.3  # by which more must be better
LONGEST_HORIZON, HORIZON_GROWTH = 1024, 4
STILL_GROWING, PREDICTABLE = 1.3, 0.5
DESCENTS_PER_STAGE, MOST_STAGES, PATIENCE = 4, 14, 3
SAMPLES_PER_STAGE = 200  # at least: a short record has no use for many stages
ENOUGH_GAIN = 0.98  # of the held-out error, in a stage
WORK = {Phase.RACE: 25.0, Phase.FIT: 40.0, Phase.REFIT: 12.0}  # see `Fit.cost`
REFIT_DESCENTS = 8
INPUT_UNITS = 6
UNSTABLE = 1.005  # an eigenvalue of plain least squares that is no accident


class KoopmanLearner:
    """One agent's side.

    Args:
        lift: Maps (rows, n) states to (rows, any) features, in place of the built-in ones.
        earlier: A model to go on from, which has its order and scaling.
        kept: The share of that model's evidence which is kept.

    Raises:
        InputError: There are too many states, or `lift` cannot be saved or does not fit them.
    """

    def __init__(
        self,
        episodes: Sequence[Episode],
        dt: float,
        seed: int,
        columns: Columns,
        lift: nn.Module | None = None,
        structure: Structure = Structure(),  # noqa: B008 (it is frozen)
        earlier: Model | None = None,
        kept: float = KEPT_EVIDENCE,
    ) -> None:
        self._episodes, self._dt, self._seed, self._columns = episodes, dt, seed, columns
        self._structure, self._earlier, self._kept_evidence = structure, earlier, kept
        self._n, self._inputs = n, inputs = len(columns.states), len(columns.inputs) + 1
        structure.check(columns)
        states = rows_of(episodes, n + inputs - 1)[:, :n]
        samples = states[:: len(states) // 100 + 1] if len(states) > 1 else np.ones((2, n))
        self._features = Features(Sines(n, seed) if lift is None else lift, samples)
        self._known = None if lift is None else self._features

        self._orders = self._racing_orders()
        most = max(self._orders)
        size = self._relifted(np.ones(most), UNITS).layout.size
        self._setup = Layout(  # what a later run needs to go on from the model
            mean=(n + inputs - 1,),
            deviation=(n + inputs - 1,),
            radius=(),
            order=(),
            units=(),
            past=(),
            horizon=(),
        )
        self._auxiliary = Layout(
            phase=(),
            resume=(),  # the phase that was under way when the group changed
            samples=(),
            longest=(),
            ranges=(2, n + inputs - 1),
            statistics=(self._features.statistics.size,),
            setup=(self._setup.size,),
            pace=(most,),
            centre=(size,),
            precision=(size,),
            damping=(),
            work=(),
            stages=(),
            stale=(),  # stages since the held-out error last fell
            best=(size,),  # the parameters then, before they saw what was held out
            best_error=(),
            errors=(2, n),  # held out: of those, and of a linear model
            failed_checks=(),
            causes=(MAX_AGENTS,),  # for each agent that is left out, its index into `CAUSES`
            lifted_pace=(),
            lifted=(max(self._lifted(order).layout.size for order in self._orders),),
            information=(len(pack(np.eye(size))),),
        )
        self._size = size

    def start(self) -> State:
        return State(np.zeros(self._size), np.zeros(self._auxiliary.size))

    def reopen(self, state: State) -> State:
        """The data is surveyed again. If it is other data, learning starts anew."""
        kept = self._kept(state)
        if state.finished or kept["phase"] == Phase.SURVEY:
            return replace(self.start() if state.finished else state, stage=state.stage)
        return self._updated(state, phase=Phase.SURVEY, resume=kept["phase"], causes=0)

    def advance(self, state: State, group: Group, observe: Observer) -> Rounds[State]:
        kept = self._kept(state)
        phase = Phase(int(kept["phase"]))
        if phase == Phase.SURVEY:
            following = yield from self._survey(state, group)
        else:
            seeds = [self._seed, phase, int(kept["stages"]), zlib.crc32(group.name.encode())]
            search = self._search(kept, group, np.random.default_rng(seeds), observe)
            stages = self._race, self._check, self._fit, self._refit, self._lift
            following = yield from stages[phase - 1](state, search)
        return replace(following, stage=state.stage + 1)

    def model(self, state: State) -> Model:
        kept, fit = self._kept(state), self._fit_of(state)
        scaling = Scaling(kept["mean"], kept["deviation"], kept["ranges"])
        network = network_of(fit.predictor, fit.parameters, scaling)
        lifted = self._lifted(fit.predictor.order, float(kept["lifted_pace"]))
        parameters = kept["lifted"][: lifted.layout.size]
        model = assemble(network, lifted, parameters, scaling.ranges, self._dt, self._columns)
        size = len(fit.parameters)
        information = unpack(kept["information"], size)
        setup = np.r_[kept["setup"], fit.predictor.pace]
        posterior = Posterior(fit.parameters, to_upper(information), setup)
        return replace(model, origin=Origin("koopman"), posterior=posterior)

    def assess(self, state: State) -> Assessment:
        kept, fit, group = self._kept(state), self._fit_of(state), Group.alone()
        search = self._search(kept | {"causes": np.zeros(1)}, group, np.random.default_rng(0))
        windows = search.windows(search.records.held_out, fit.past, self._longest_horizon(kept))
        own, best = {}, kept["best"][: len(fit.parameters)]
        if windows.weights[fit.past - 1 :].any():
            relative = PredictionLoss(fit.predictor, windows).relative_errors(best)
            own = dict(zip(self._columns.states, relative.tolist(), strict=True))
        model, linear = np.sqrt((kept["errors"] ** 2).mean(axis=1)).tolist()
        return Assessment(
            own,
            left_out={i: CAUSES[int(cause)] for i, cause in enumerate(kept["causes"]) if cause},
            undecided=bool(kept["failed_checks"] == MOST_CHECKS),
            free_run=FreeRun(self._longest_horizon(kept), model, linear or None),
        )

    def _survey(self, state: State, group: Group) -> Rounds[State]:
        kept, n = self._kept(state), self._n
        episodes = self._episodes if counts(kept["causes"], group) else []
        rows = rows_of(episodes, len(self._columns.names))
        samples, steps = yield from group.reduce(
            np.array([len(rows), len(rows) - len(episodes)], float), np.add
        )
        if steps < FEWEST_STEPS:
            raise InputError(
                f"there is too little data: {steps:.0f} steps, and learning needs at least "
                f"{FEWEST_STEPS}; a good model takes thousands"
            )
        octave = float(max((len(episode) - 1 for episode in episodes), default=1)) or 1.0
        longest = yield from group.reduce(
            np.array(2.0 ** math.floor(math.log2(octave))), np.maximum
        )
        found: dict[str, Array | float] = {"samples": samples, "longest": longest}
        found["ranges"] = ranges = yield from agree_on_ranges(group, rows, self._columns)
        found["statistics"] = yield from self._features.measure(group, rows[:, :n])
        found["mean"], found["deviation"] = yield from agree_on_moments(group, rows)
        if kept["resume"] and samples == kept["samples"] and (ranges == kept["ranges"]).all():
            return self._updated(state, phase=kept["resume"], resume=0)
        state = self._updated(
            self.start(), causes=kept["causes"], failed_checks=kept["failed_checks"]
        )
        if not self._earlier:
            return self._updated(state, **found, phase=Phase.RACE)

        posterior, earlier = self._earlier.posterior, self._earlier
        assert posterior
        setup, pace = np.split(posterior.setup, [self._setup.size])
        both = np.r_[ranges, np.c_[earlier.velocity_range, earlier.input_range]]
        found |= self._setup.split(setup) | {"ranges": np.stack([both.min(0), both.max(0)])}
        found |= {"pace": pace, "centre": posterior.parameters, "damping": FIRST_DAMPING}
        state = self._updated(state, **found, phase=Phase.CHECK)
        return replace(state, parameters=_padded(posterior.parameters, self._size))

    def _race(self, state: State, search: Search) -> Rounds[State]:
        kept, n, group = self._kept(state), self._n, search.group
        longest, values = int(kept["longest"]), kept["samples"] * n
        lags = max(min(max(LAGS // n, 2 * max(self._orders) // n), longest // 4), 1)
        moments = yield from group.reduce(second_moments(search.records, lags), np.add)
        subspace = Subspace(moments, n, lags)
        plain, parameters = subspace.linear_model(0)
        largest = abs(np.linalg.eigvals(plain.transition(parameters))).max()
        ((radius,),) = yield from group.unify(
            np.array([2 * largest - 1 if largest > UNSTABLE else 1])
        )
        search = replace(search, radius=radius)

        past = self._structure.past or max(min(RACE_PAST, longest // 4), 1)
        horizon = self._structure.horizon or min(RACE_HORIZON, longest)
        units = int(np.clip(values // 2000 * FEWEST_UNITS, FEWEST_UNITS, UNITS))
        best: tuple[float, Fit[Relifted], Fit[Relifted]] | None = None
        work = 0.0
        for order in self._orders:
            size = self._relifted(np.ones(order), units).layout.size
            too_large = order > 2 * n and size * SAMPLES_PER_PARAMETER > values
            if best and (order > n * lags or too_large):
                break
            if order > n * (lags + 1):
                raise InputError(f"the episodes are too short to find a state of order {order}")
            plain, parameters = subspace.linear_model(order - n)
            parameters = Stability(plain, radius, 0).enforced(parameters)
            pace, parameters = yield from group.unify(plain.pace, parameters)
            linear = Fit(replace(plain, pace=pace), parameters, parameters, past, horizon)
            linear = yield from search.descend(linear, 1, search.records.training, voting=True)
            fit = search.with_network(linear, self._relifted(pace, units), self._seed)
            times = _affordable(fit, WORK[Phase.RACE] / 2, RACE_DESCENTS)
            score = math.inf
            for _ in range(PLAIN_HEATS if order == n else 1):
                fit = yield from search.descend(fit, times, search.records.training, voting=True)
                before, work = score, work + times * fit.cost
                score = yield from search.voted_score(fit, self._longest_horizon(kept))
                exact = order == n and (yield from search.held_out(fit, 1)).score() < EXACT
                if exact or ORDER_GAIN * score > before or work > WORK[Phase.RACE] / 2:
                    break
            gain = HIDDEN_GAIN if best and best[1].predictor.order == n else ORDER_GAIN
            if not best or gain * score < best[0]:
                best = score, fit, linear
            if exact or work > WORK[Phase.RACE]:
                break
        assert best
        _, fit, linear = best
        baseline = yield from search.held_out(linear, self._longest_horizon(kept))
        if exact and not self._structure.past:
            fit = replace(fit, past=1)
        elif not self._structure.past:
            pasts = [each for each in PASTS if each <= longest // 3] or [past]
            fit = yield from search.with_shortest_past(fit, pasts)
        errors = np.stack([baseline.errors()] * 2)
        return self._with_fit(state, fit, radius=radius, errors=errors, phase=Phase.CHECK)

    def _check(self, state: State, search: Search) -> Rounds[State]:
        kept, group = self._kept(state), search.group
        if len(group) == 1 or kept["failed_checks"] == MOST_CHECKS:
            return self._updated(state, phase=Phase.FIT)
        out, passed = yield from vote(group, self._examine(state), kept["causes"][: len(group)])
        failed = kept["failed_checks"] + (not passed)
        if out is None or failed == MOST_CHECKS:
            return self._updated(self.start(), failed_checks=MOST_CHECKS)
        if passed:
            return self._updated(state, causes=out, phase=Phase.FIT)
        return self._updated(self.start(), causes=out, failed_checks=failed)

    def _examine(self, state: State) -> Finding:
        """By all of this agent's own records, even if it was left out."""
        kept, fit = self._kept(state), replace(self._fit_of(state), evidence=None)
        alone = {"causes": np.zeros(1), "samples": np.array(max(sum(map(len, self._episodes)), 1))}
        search = self._search(kept | alone, Group.alone(), np.random.default_rng(0))
        whole = search.records.whole
        if len(whole) < FEWEST_STEPS:
            return Finding()
        loss = PredictionLoss(fit.predictor, search.windows(whole, fit.past, fit.horizon))

        def own_errors() -> Array:
            return loss.relative_errors(run_alone(search.descend(fit, 2, whole)).parameters)

        fleet = loss.relative_errors(fit.parameters)
        observations = len(whole) / SAMPLES_PER_OBSERVATION
        return Finding(True, misfit(fleet, own_errors, observations), float(fleet.mean()))

    def _fit(self, state: State, search: Search) -> Rounds[State]:
        kept, fit = self._kept(state), self._fit_of(state)
        times = _affordable(fit, WORK[Phase.FIT] / 4, DESCENTS_PER_STAGE)
        fit = yield from search.descend(fit, times, search.records.training)
        if fit.evidence is None:
            fit = fit.with_relevance()
        longest = self._longest_horizon(kept)
        held_out = yield from search.held_out(fit, longest)
        error, work = float(np.linalg.norm(held_out.errors())), kept["work"] + times * fit.cost
        lowest = float(kept["best_error"]) or math.inf
        stages, stale = kept["stages"] + 1, 0 if error < ENOUGH_GAIN * lowest else kept["stale"] + 1
        if error < lowest:
            errors = np.stack([held_out.errors(), kept["errors"][1]])
            state = self._updated(state, best=fit.parameters, best_error=error, errors=errors)
        longer = min(HORIZON_GROWTH * fit.horizon, longest)
        if not self._structure.horizon and _still_grows(held_out, fit.horizon, longer):
            fit, stale = replace(fit, horizon=longer), 0
        most = min(MOST_STAGES, int(kept["samples"]) // SAMPLES_PER_STAGE + 1)
        done = stale >= PATIENCE or stages >= most or work > WORK[Phase.FIT]
        phase = Phase.REFIT if done else Phase.FIT
        return self._with_fit(state, fit, work=work, stages=stages, stale=stale, phase=phase)

    def _refit(self, state: State, search: Search) -> Rounds[State]:
        fit = self._fit_of(state)
        times = _affordable(fit, WORK[Phase.REFIT], REFIT_DESCENTS)
        fit = yield from search.descend(fit, times, search.records.whole)
        (information,) = yield from search.group.unify(pack(fit.information))
        return self._with_fit(state, fit, information=information, phase=Phase.LIFT)

    def _lift(self, state: State, search: Search) -> Rounds[State]:
        kept, teacher, n = self._kept(state), self._fit_of(state), self._n
        model, linear = np.linalg.norm(kept["errors"], axis=1)
        bounds = (kept["ranges"] - kept["mean"]) / kept["deviation"]
        lifting = Lifting(
            search, teacher, bool(model < (linear or 1)), bounds[:, :n], int(kept["longest"])
        )
        lifted, parameters = yield from lifting.fit(
            self._lifted(teacher.predictor.order), self._seed
        )
        state = self._updated(state, lifted=parameters, lifted_pace=lifted.pace[0])
        return replace(state, finished=True)

    def _racing_orders(self) -> list[int]:
        n = self._n
        if self._earlier:
            return [n + self._earlier.hidden]
        if self._structure.order:
            return [self._structure.order]
        orders = [n * (1 + each) for each in HIDDEN_PER_MEASURED]
        sizes = [self._relifted(np.ones(order), UNITS).layout.size for order in orders]
        return [each for each, size in zip(orders, sizes, strict=True) if size < LARGEST_RACER] or [
            n
        ]

    def _relifted(self, pace: Array, units: int) -> Relifted:
        return Relifted(self._n, self._inputs, pace, units, self._known)

    def _lifted(self, order: int, pace: float = 1.0) -> Lifted:
        """Hidden states stand for the past, and the built-in features would add little to them."""
        features = self._features if order == self._n else self._known
        units = INPUT_UNITS * (self._inputs - 1) if features else 0
        size = order + (features.size if features else 0)
        return Lifted(self._n, self._inputs, np.full(size, pace), units, features)

    def _longest_horizon(self, kept: Mapping[str, Array]) -> int:
        return self._structure.horizon or min(int(kept["longest"]), LONGEST_HORIZON)

    def _search(
        self,
        kept: Mapping[str, Array],
        group: Group,
        random: np.random.Generator,
        observe: Observer = lambda *_: None,
    ) -> Search:
        episodes = self._episodes if counts(kept["causes"], group) else []
        records = Records(episodes, self._n, kept["mean"], kept["deviation"])
        return Search(
            group, records, float(kept["samples"]), float(kept["radius"]), random, observe
        )

    def _fit_of(self, state: State) -> Fit[Relifted]:
        kept = self._kept(state)
        predictor = self._relifted(kept["pace"][: int(kept["order"])], int(kept["units"]))
        parameters, centre = (
            each[: predictor.layout.size] for each in (state.parameters, kept["centre"])
        )
        past, horizon = int(kept["past"]), int(kept["horizon"])
        fit = Fit(
            predictor,
            parameters,
            centre,
            past,
            horizon,
            float(kept["damping"]),
            precision=kept["precision"][: len(centre)],
        )
        if not (self._earlier and self._earlier.posterior):
            return fit
        taught, share = from_upper(self._earlier.posterior.information), self._kept_evidence
        return replace(fit, evidence=share * taught + (1 - share) * fit.first_information)

    def _with_fit(self, state: State, fit: Fit[Relifted], **changes: Array | float) -> State:
        predictor = fit.predictor
        changes |= {"order": predictor.order, "units": predictor.units, "pace": predictor.pace}
        changes |= {
            name: getattr(fit, name)
            for name in ("centre", "precision", "past", "horizon", "damping")
        }
        state = self._updated(state, **changes)
        return replace(state, parameters=_padded(fit.parameters, self._size))

    def _kept(self, state: State) -> dict[str, Array]:
        """The parts of a state. The features are made ready by them."""
        kept = self._auxiliary.split(state.auxiliary)
        kept |= self._setup.split(kept["setup"])
        self._features.adopt(
            kept["statistics"], kept["mean"][: self._n], kept["deviation"][: self._n]
        )
        return kept

    def _updated(self, state: State, **changes: Array | float) -> State:
        """A part may be shorter than its place, as it is for all but the highest order."""
        state = replace(state, auxiliary=state.auxiliary.copy())
        places = self._kept(state)
        for name, values in changes.items():
            place = places[name].reshape(-1)
            place[:] = _padded(np.ravel(values), len(place))
        return state


def _padded(values: Array, size: int) -> Array:
    return np.pad(values, (0, size - len(values)))


def _affordable(fit: Fit[P], work: float, most: int) -> int:
    """How many descents."""
    return int(np.clip(work // fit.cost, 1, most))


def _still_grows(held_out: HeldOut, horizon: int, longer: int) -> bool:
    """Whether errors go on growing past the horizon, though the system can be predicted so far."""
    last, end = math.ceil(math.log2(horizon)), math.ceil(math.log2(longer))
    within, beyond = (
        np.linalg.norm(errors) / math.sqrt(len(errors))
        for errors in (
            held_out.errors(slice(last, last + 1)),
            held_out.errors(slice(last + 1, end + 1)),
        )
    )
    return bool(STILL_GROWING * within < beyond < PREDICTABLE)
