"""Descent on a whole fleet's records, and the choices that its held-out data make."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from ddkl.arrays import Array
from ddkl.distributed.consensus import Group
from ddkl.distributed.rounds import EMPTY, Rounds
from ddkl.distributed.trainer import Observer
from ddkl.learning.joint_descent import FIRST_DAMPING, descend
from ddkl.learning.koopman.dynamics import Predictor, Relifted, random_layer
from ddkl.learning.koopman.objective import PredictionLoss, Stability
from ddkl.learning.koopman.windows import Records, Windows
from ddkl.learning.loss import PriorLoss

SAMPLES = 40_000  # in the whole fleet's windows, which are drawn anew for each descent
STEPS_PER_DESCENT = 20
OVERLAP = 16  # windows that share a sample, at most
FEWEST_WINDOWS = 100
PAST_GAIN = 1.02  # by which a longer past must predict better
# The prior's precision. It holds the network at zero until the data ask for it.
PRECISION = {"output": 1.0, "layer": 1.0, "lift": 1.0, "known": 0.1}
OTHER_PRECISION = 0.01
PRECISIONS, LARGEST_UPDATE = (1e-3, 1e8), 30.0  # their range, and their factor in one update
VARIATION = 0.3  # of a parameter, between two systems of one kind

P = TypeVar("P", bound=Predictor)


@dataclass(frozen=True, eq=False)
class Fit(Generic[P]):
    """A predictor on its way down.

    Attributes:
        centre: Where the prior expects the parameters.
        evidence: What earlier data taught of them, as information, if there was any.
        information: The same of all data and the prior, as the last descent found it.
        precision: The prior's, for each parameter, once the data have set it.
    """

    predictor: P
    parameters: Array
    centre: Array
    past: int
    horizon: int
    damping: float = FIRST_DAMPING
    evidence: Array | None = None
    information: Array = field(default_factory=lambda: EMPTY)
    precision: Array = field(default_factory=lambda: EMPTY)

    @property
    def cost(self) -> float:
        """Of one descent, roughly in seconds. A real clock would differ between agents."""
        size, steps = self.predictor.layout.size, self.past + self.horizon
        return 1.2e-3 * steps + 8e-9 * max(SAMPLES, FEWEST_WINDOWS * steps) * size + 5e-10 * size**3

    @property
    def first_information(self) -> Array:
        if self.precision.any():
            return np.diag(self.precision)
        layout = self.predictor.layout
        names = layout.split(self.parameters)
        return np.diag(layout.join({name: PRECISION.get(name, OTHER_PRECISION) for name in names}))

    def with_relevance(self) -> "Fit[P]":
        """Automatic relevance determination, by MacKay's update of the prior's precisions.

        Each of the network's arguments has one precision, and its whole output has another. Those
        that the data do not need are then held at zero, and the others are set free.
        """
        precision, centre = np.diag(self.first_information).copy(), self.centre.copy()
        determined = 1 - precision * np.diag(np.linalg.inv(self.information))
        each = precision, determined, self.parameters, centre
        for name, axis in ("layer", 1), ("output", (0, 1)):
            old, count, weights, middle = (self.predictor.layout.split(x)[name] for x in each)
            squares = (weights**2).sum(axis, keepdims=True) + 1e-12
            new = count.sum(axis, keepdims=True) / squares
            old[:] = new.clip(old / LARGEST_UPDATE, old * LARGEST_UPDATE).clip(*PRECISIONS)
            middle[:] = 0
        return replace(self, centre=centre, precision=precision)


class HeldOut(NamedTuple):
    """Sums over all agents' held-out steps, (octaves, n). Octave k ends 2ᵏ steps ahead."""

    missed: Array
    held: Array
    weight: Array

    def errors(self, steps: slice = slice(None)) -> Array:
        """(n,) RMS errors in deviations, over some octaves."""
        return np.sqrt(self.missed[steps].sum(0) / self.weight[steps].sum(0).clip(1e-30))

    def ratios(self) -> Array:
        """By octave, the RMS error over that of holding the last sample, as a mean of states."""
        some = self.weight.any(axis=1)
        return np.sqrt(self.missed[some] / self.held[some].clip(1e-30)).mean(axis=1)

    def score(self) -> float:
        """Their geometric mean, in which near and far count alike."""
        return float(np.exp(np.log(self.ratios() + 1e-30).mean()))


@dataclass(frozen=True, eq=False)
class Search:
    """One agent's side.

    Attributes:
        samples: In the whole fleet's records.
        radius: The largest size that an eigenvalue may have.
        random: This agent's own.
    """

    group: Group
    records: Records
    samples: float
    radius: float
    random: np.random.Generator
    observe: Observer = lambda *_: None

    def descend(
        self,
        fit: Fit[P],
        times: int,
        part: range,
        voting: bool = False,
    ) -> Rounds[Fit[P]]:
        """On a part of the records."""
        stability, first = (
            Stability(fit.predictor, self.radius, self.samples),
            fit.first_information,
        )
        prior = PriorLoss(fit.centre, first, stability)
        if fit.evidence is not None:
            variations = (VARIATION**2 * np.eye(len(first)),)
            prior = PriorLoss(fit.centre, fit.evidence, stability, variations, first)
        for _ in range(times):
            windows = self.windows(part, fit.past, fit.horizon, self.random.random())
            loss = PredictionLoss(fit.predictor, windows, self.share)
            end = yield from descend(
                self.group,
                loss,
                prior,
                fit.parameters,
                fit.damping,
                self.random,
                self.observe,
                voting,
                steps=STEPS_PER_DESCENT,
            )
            parameters, (damping,) = yield from self.group.unify(end.parameters, np.r_[end.damping])
            fit = replace(fit, parameters=parameters, damping=damping, information=end.information)
        return fit

    def held_out(self, fit: Fit[P], horizon: int, unseen: int = 0) -> Rounds[HeldOut]:
        """The errors of free runs of up to `horizon` steps, without the first `unseen` samples."""
        own = self._own_held_out(fit, horizon, unseen)
        return HeldOut(*(yield from self.group.reduce(np.stack(own), np.add)))

    def voted_score(self, fit: Fit[P], horizon: int) -> Rounds[float]:
        """The median of the agents' own scores. A higher order could tell wrong logs from their
        past and fit them too, and must not win by that.
        """
        own = self._own_held_out(fit, horizon)
        score = own.score() if own.weight.any() else 0.0
        scores = yield from self.group.reduce(score * self.group.in_own_place(1), np.add)
        return float(np.median(scores[scores > 0])) if scores.any() else math.inf

    def _own_held_out(self, fit: Fit[P], horizon: int, unseen: int = 0) -> HeldOut:
        windows = self.windows(self.records.held_out, fit.past, horizon).without(unseen)
        squares = PredictionLoss(fit.predictor, windows).squares(fit.parameters)
        octaves = np.r_[0, 2 ** np.arange(math.ceil(math.log2(horizon)))]
        return HeldOut(*np.add.reduceat(squares, octaves, 1))

    def with_shortest_past(self, fit: Fit[P], pasts: Sequence[int]) -> Rounds[Fit[P]]:
        """Of those that predict as well as any, on the same held-out steps."""
        longest, scores = replace(fit, past=max(pasts)), []
        for past in pasts:
            held_out = yield from self.held_out(longest, fit.horizon, longest.past - past)
            scores.append(held_out.score())
        good = np.array(scores) <= PAST_GAIN * min(scores)
        return replace(fit, past=pasts[int(good.argmax())])

    def windows(self, part: range, past: int, horizon: int, shift: float = 0.0) -> Windows:
        most = max(min(SAMPLES, OVERLAP * self.samples), FEWEST_WINDOWS * (past + horizon))
        return self.records.windows(part, past, horizon, self.share * most, shift)

    def with_network(self, linear: Fit[Relifted], predictor: Relifted, seed: int) -> Fit[Relifted]:
        """The same predictions from a `predictor` that has features too."""
        random = np.random.default_rng(seed)
        parts = linear.predictor.layout.split(linear.parameters)
        kept = {name: part for name, part in parts.items() if part.size}
        layer = random_layer(predictor.order + predictor.inputs, predictor.units, random)
        layer[predictor.order : -1] = 0  # inputs act linearly until the data say otherwise
        parameters = predictor.filled(**kept, layer=layer)
        return Fit(predictor, parameters, parameters, linear.past, linear.horizon)

    @property
    def share(self) -> float:
        return len(self.records.whole) / self.samples
