"""Keeps a plan up to date, and looks for a better one when there is reason to."""

import bisect
import math
from collections.abc import Sequence

import numpy as np

from ddkl.arrays import Array
from koopman_mpc.codegen.records import Record
from koopman_mpc.mpc.guesses import guess_plans
from koopman_mpc.mpc.horizon import Horizon
from koopman_mpc.mpc.solver import SolveError, Solver

TRACKING_ITERATIONS = 2  # of acados, at each step
SEARCH_ITERATIONS = 3, 3, 3, 3  # that turn a rough guess into a plan, for each linearisation
JITTER = 0.05  # the share of its period by which a plan may come early, since ticks are not exact


class Planner:
    """A few iterations at a time follow the best plan as it moves, and a search finds it.

    A plan is renewed when its first stage is over.

    Attributes:
        plan: The last good plan, as the solver has it, or None.
    """

    def __init__(self, solver: Solver, horizon: Horizon) -> None:
        self._solver, self._horizon = solver, horizon
        self._inputs = horizon.model.n_inputs
        self.period = float(horizon.spans[0])
        self.plan: Array | None = None
        self._planned_at = self.searched_at = -math.inf
        self._warm = self._search_wanted = False

    def is_due(self, now: float) -> bool:
        """Whether it is time for a `step`."""
        return not (self._warm and abs(now - self._planned_at) < (1 - JITTER) * self.period)

    def reconsider(self) -> None:
        """Have the next `step` search for a plan that beats the present one."""
        self._search_wanted = True

    def clear(self) -> None:
        """Have the next `step` search afresh, and leave nothing to fall back on."""
        self.plan, self._warm = None, False

    def step(self, start: Record, sent: Sequence[float], target: Array, now: float) -> None:
        """Plan from the estimate `start`, after the thrust `sent`. A search heads for `target`."""
        present = [self._shifted(self.plan, now)] if self._warm and self.plan is not None else []
        self._warm = False
        self._solver.set_start(start, sent)
        if present and not self._search_wanted:
            self.plan = self._solver.improve(present[0], TRACKING_ITERATIONS)
        else:
            horizon = self._horizon
            guesses = guess_plans(start["state"], target, horizon.times, horizon.performance)
            idle = np.zeros((len(horizon.times), self._inputs))
            self.plan = self._best_of([*present, *(np.hstack([each, idle]) for each in guesses)])
            self.searched_at, self._search_wanted = now, False
        self._planned_at, self._warm = now, True

    def thrust_at(self, now: float) -> list[float]:
        """What the last good plan holds for `now`."""
        age, times = now - self._planned_at, self._horizon.times
        if self.plan is None or not -self.period < age < times[-1]:
            return [0.0] * self._inputs
        return self.plan[bisect.bisect(times, age, lo=1), -self._inputs :].tolist()

    def _shifted(self, plan: Array, now: float) -> Array:
        """The plan, moved on by the time since it was made."""
        shares = np.clip((now - self._planned_at) / self._horizon.spans[:-1, None], 0, 1)
        change, inputs, plan = np.diff(plan, axis=0), self._inputs, plan.copy()
        plan[:-1, :-inputs] += shares * change[:, :-inputs]
        plan[1:-1, -inputs:] += shares[:-1] * change[1:, -inputs:]
        return plan

    def _best_of(self, guesses: list[Array]) -> Array:
        """Refine each guess, and return the cheapest."""
        best, lowest, failure = None, math.inf, SolveError("no plan has a finite cost")
        for plan in guesses:
            try:
                for iterations in SEARCH_ITERATIONS:
                    plan = self._solver.improve(plan, iterations)
            except SolveError as error:
                failure = error
                continue
            if (cost := self._solver.cost()) < lowest:
                best, lowest = plan, cost
        if best is None:
            raise failure
        return best
