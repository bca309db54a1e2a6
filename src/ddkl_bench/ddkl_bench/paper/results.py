"""What each run leaves on disk, and the finished experiment that is read from there."""

import math
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ddkl.arrays import Array
from ddkl.tensor_file import read_tensors, write_tensors
from ddkl_bench.paper.plan import Method, Plan
from ddkl_bench.paper.tracking import GOAL_RUNS, GoalRun
from ddkl_cli.sailing import Track


@dataclass(frozen=True, eq=False)
class Outcome:
    """Fields that mean nothing for a method are NaN or empty.

    Attributes:
        error: V on the test segment, of the mean of the agents' predictions.
        worst_error: V of the worst agent by itself.
        steps: The Adam steps taken.
        loss: The training loss at the end, as the stopping rule measures it.
        distances: For each of A, B, C and θ, (K, 3) rows of the round, the agents' distance from
            the centralized value, and their distance from their own mean.
    """

    error: float
    worst_error: float
    steps: float = math.nan
    loss: float = math.nan
    distances: dict[str, Array] = field(default_factory=dict)

    def write(self, path: Path) -> None:
        figures = np.array([self.error, self.worst_error, self.steps, self.loss])
        write_tensors(path, {"figures": figures, **self.distances}, {})

    @classmethod
    def read(cls, path: Path) -> "Outcome":
        tensors, _ = read_tensors(path)
        error, worst_error, steps, loss = tensors.pop("figures").tolist()
        return cls(error, worst_error, steps, loss, tensors)


@dataclass(frozen=True, eq=False)
class Results:
    """`outcomes` holds each method's runs."""

    plan: Plan
    outcomes: dict[Method, list[Outcome]]
    tracks: dict[GoalRun, Track]

    @classmethod
    def read(cls, plan: Plan) -> "Results":
        runs = range(plan.runs)
        outcomes = {m: [Outcome.read(plan.path(m, run)) for run in runs] for m in Method}
        return cls(plan, outcomes, {goal_run: goal_run.read(plan) for goal_run in GOAL_RUNS})

    def errors(self, method: Method) -> Array:
        return np.array([outcome.error for outcome in self.outcomes[method]])
