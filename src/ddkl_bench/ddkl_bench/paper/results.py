"""The finished experiment, and the statistics that the paper draws from it."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy import stats

from ddkl.arrays import Array
from ddkl_bench.paper.outcome import Outcome
from ddkl_bench.paper.plan import Method, Plan
from ddkl_bench.paper.tracking import VOYAGES, Voyage
from ddkl_cli.sailing import Track

PUBLISHED = {  # V's mean and deviation, from the paper's table
    Method.ONE_PASS: (0.0284, 0.0041),
    Method.DKO: (0.0179, 0.0016),
    Method.MLP: (0.0205, 0.0028),
}


@dataclass(frozen=True)
class Difference:
    """Tukey's HSD for two methods, of which `lower` has the lower mean V."""

    lower: Method
    higher: Method
    p: float


@dataclass(frozen=True)
class Anova:
    """One-way analysis of variance, and the differences between its groups."""

    f: float
    p: float
    differences: tuple[Difference, ...]


@dataclass(frozen=True, eq=False)
class Results:
    """`outcomes` holds each method's runs."""

    plan: Plan
    outcomes: dict[Method, list[Outcome]]
    tracks: dict[Voyage, Track]

    @classmethod
    def read(cls, plan: Plan) -> "Results":
        runs = range(plan.runs)
        outcomes = {m: [Outcome.read(plan.path(m, run)) for run in runs] for m in Method}
        return cls(plan, outcomes, {voyage: voyage.read(plan) for voyage in VOYAGES})

    def errors(self, method: Method) -> Array:
        return np.array([outcome.error for outcome in self.outcomes[method]])

    def anova(self, distributed: Method) -> Anova:
        """Among the paper's three groups: a form of DDKL-PT, DKO and the MLP."""
        ranked = sorted((distributed, Method.DKO, Method.MLP), key=lambda m: self.errors(m).mean())
        groups = [self.errors(method) for method in ranked]
        overall, pairwise = stats.f_oneway(*groups), stats.tukey_hsd(*groups).pvalue
        differences = tuple(
            Difference(ranked[i], ranked[j], float(pairwise[i, j]))
            for i, j in combinations(range(len(ranked)), 2)
        )
        return Anova(float(overall.statistic), float(overall.pvalue), differences)
