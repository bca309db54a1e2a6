"""Keeps a plan up to date, and looks for a better one when there is reason to."""

import math

import numpy as np

from ddkl.arrays import Array
from koopman_mpc.control.guesses import guess_plans
from koopman_mpc.control.handling import Handling
from koopman_mpc.control.native.solver import SolveError, Solver
from koopman_mpc.control.objective import start_times

TUNE = {"iters": 12}


class Planner:
    """One solver step per tick follows the best plan as it moves; `search` finds it at first.

    Attributes:
        plan: (N + 1, 8) the last good plan, or None.
        times: (N + 1,) seconds from its start to each row.
    """

    def __init__(self, solver: Solver, handling: Handling) -> None:
        self._solver, self._handling = solver, handling
        self.times = start_times(solver.stages)
        self.plan: Array | None = None
        self._warm = False

    def forget(self) -> None:
        """Have the next `step` search afresh."""
        self._warm = False

    def step(self, state: Array, target: Array) -> Array:
        """The plan from `state`; a search heads for the pose `target`."""
        if not self._warm:
            return self.search(state, target)
        self._warm = False
        self._solver.iterate()
        self._warm = True
        self.plan = self._solver.plan.copy()
        return self.plan

    def search(self, state: Array, target: Array) -> Array:
        """Refine several guesses, and the present plan if there is one, and keep the cheapest."""
        solver = self._solver
        guesses = [solver.plan.copy()] if self._warm else []
        guesses += guess_plans(state, target, self.times, self._handling)
        self._warm = False
        best, lowest, failure = None, math.inf, SolveError("no plan has a finite cost")
        for guess in guesses:
            solver.plan[:] = guess
            try:
                for _ in range(int(TUNE["iters"])):
                    solver.iterate()
            except SolveError as error:
                failure = error
                continue
            if (cost := solver.cost()) < lowest:
                best, lowest = solver.plan.copy(), cost
        if best is None:
            raise failure
        solver.plan[:] = self.plan = best
        self._warm = True
        return best

    def thrust_at(self, age: float) -> Array:
        """What the last good plan holds for `age` seconds after its start."""
        if self.plan is None or not 0 <= age < self.times[-1]:
            return np.zeros(2)
        return self.plan[np.searchsorted(self.times, age, side="right") - 1, 6:]
