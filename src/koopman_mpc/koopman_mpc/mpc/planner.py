"""Keeps a plan up to date, and looks for a better one when there is reason to."""

import math
from collections.abc import Sequence

import numpy as np

from ddkl.arrays import Array
from koopman_mpc.mpc.guesses import guess_plans
from koopman_mpc.mpc.solver import SolveError, Solver
from koopman_mpc.plant.performance import Performance


class Planner:
    """One solver step per tick follows the best plan as it moves, and a search finds it.

    Attributes:
        plan: The last good plan, as the solver has it, or None.
        times: (N + 1,) seconds from its start to each row.
    """

    def __init__(self, solver: Solver, performance: Performance) -> None:
        self._solver, self._performance = solver, performance
        self.times = np.cumsum(solver.stages["span"]) - solver.stages["span"]
        self._inputs = solver.stages["thrust_bounds"].shape[-1]
        self._previous = solver.plan[0, -2 * self._inputs : -self._inputs]
        self.plan: Array | None = None
        self._planned_at = self.searched_at = -math.inf
        self._warm = self._in_doubt = False

    def reconsider(self) -> None:
        """Have the next `step` search for a plan that beats the present one."""
        self._in_doubt = True

    def clear(self) -> None:
        """Have the next `step` search afresh, and leave nothing to fall back on."""
        self.plan, self._warm = None, False

    def step(self, state: Array, sent: Sequence[float], target: Array, now: float) -> list[float]:
        """The thrust to send in `state`, after `sent`. A search heads for the pose `target`."""
        warm, self._warm = self._warm, False
        self._previous[:] = sent
        if warm:
            self._solver.track(max(now - self._planned_at, 0.0))
        if self._in_doubt or not warm:
            present = [self._solver.plan.copy()] if warm else []
            self._search([*present, *guess_plans(state, target, self.times, self._performance)])
            self.searched_at, self._in_doubt = now, False
        self.plan, self._planned_at, self._warm = self._solver.plan.copy(), now, True
        return self.plan[0, -self._inputs :].tolist()

    def thrust_at(self, now: float) -> list[float]:
        """What the last good plan holds for `now`."""
        age = now - self._planned_at
        if self.plan is None or not 0 <= age < self.times[-1]:
            return [0.0] * self._inputs
        return self.plan[np.searchsorted(self.times, age, "right") - 1, -self._inputs :].tolist()

    def _search(self, guesses: list[Array]) -> None:
        """Refine each guess, and leave the cheapest in the solver."""
        solver = self._solver
        best, lowest, failure = None, math.inf, SolveError("no plan has a finite cost")
        sent = self._previous.copy()
        for guess in guesses:
            solver.plan[:] = 0.0
            solver.plan[:, : guess.shape[1]], self._previous[:] = guess, sent
            try:
                cost = solver.refine()
            except SolveError as error:
                failure = error
                continue
            if cost < lowest:
                best, lowest = solver.plan.copy(), cost
        if best is None:
            raise failure
        solver.plan[:] = best
