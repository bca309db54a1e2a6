"""acados' real-time iteration: linearise the model along a plan, and improve that plan once.

A *plan* has a row for the start of each stage and for the end, which is the problem's `x`: the
state, and the thrust of the stage before.
"""

import functools

import numpy as np
from numpy.typing import ArrayLike

from ddkl.arrays import Array
from koopman_mpc.codegen.cache import load_solver
from koopman_mpc.codegen.records import Record, numbers
from koopman_mpc.mpc.horizon import Horizon
from koopman_mpc.mpc.problem import Problem, describe, stage_layout
from koopman_mpc.plant.dynamics import Lineariser, sizes_of
from koopman_mpc.plant.equations import BIAS_TIME, POSE

STEP_LENGTH = 0.8  # the share of a full step; full ones hop to and fro where drag changes sign


class SolveError(RuntimeError):
    """The solver found no usable plan this time."""


class Solver:
    """Improves plans for the problem whose parameters are in `stages`.

    Attributes:
        stages: (N + 1,) records of `stage_layout`, to be written in place.
    """

    def __init__(self, problem: Problem, horizon: Horizon) -> None:
        sizes = sizes_of(horizon.model)
        self._load = functools.partial(load_solver, describe, problem, sizes)
        self._acados, self._bounds = self._load(), dict[tuple[int, str], Array]()
        self._linearise, self._centring = Lineariser(horizon.model), problem.centring
        self._states, self._bias_left = sizes.states, np.exp(-horizon.times / BIAS_TIME)[:, None]
        self.stages = np.zeros(problem.stages + 1, stage_layout(problem, sizes))
        self.stages["span"] = horizon.spans

    def set_thrust_bounds(self, low: ArrayLike, high: ArrayLike) -> None:
        """Each is (m,), or (N, m) for bounds that vary from stage to stage."""
        shape = self.stages["disturbance"]["efficiency"][:-1].shape
        for field, bounds in (("lbu", low), ("ubu", high)):
            for stage, bound in enumerate(np.full(shape, bounds, np.float64)):
                self._set_bound(stage, field, bound)

    def set_start(self, estimate: Record, sent: ArrayLike) -> None:
        """Plans begin with a record of `Sizes.estimate`, after the thrust `sent`."""
        self._start = np.concatenate([estimate["state"], sent])
        self._set_bound(0, "lbx", self._start)
        self._set_bound(0, "ubx", self._start)
        self.stages["disturbance"] = estimate["disturbance"]
        self.stages["disturbance"]["bias"] *= self._bias_left

    def improve(self, plan: Array, iterations: int) -> Array:
        """The plan after so many of acados' iterations, on the model as it is along `plan`."""
        acados, plan = self._acados, np.vstack([self._start, plan[1:]])
        states, thrust = plan[:, POSE : self._states], plan[1:, self._states :]
        midway = states[:-1] + self._centring * (states[1:] - states[:-1])
        points = np.hstack([midway, self.stages["disturbance"]["efficiency"][:-1] * thrust])
        numbers(self.stages["model"])[:-1] = self._linearise(points)
        for stage, parameters in enumerate(numbers(self.stages)):
            acados.set(stage, "p", parameters)
            acados.set(stage, "x", plan[stage])
        for stage, each in enumerate(thrust):
            acados.set(stage, "u", each)

        for _ in range(iterations):
            if status := acados.solve():
                break
        solution = np.array([acados.get(stage, "x") for stage in range(1, len(plan))])
        if status or not np.isfinite(solution).all():
            self._renew()
            raise SolveError(f"acados status {status}" if status else "the plan is not finite")
        plan[1:] += STEP_LENGTH * (solution - plan[1:])
        plan[1] = solution[0]  # whose thrust is sent, and has to reach its bounds
        return plan

    def cost(self) -> float:
        """That of the last solution."""
        return float(self._acados.get_cost())

    def _set_bound(self, stage: int, field: str, values: Array) -> None:
        self._bounds[stage, field] = values
        self._acados.set(stage, field, values)

    def _renew(self) -> None:
        """NaN stays in a solver's memory, in current acados even after its `reset`."""
        self._acados = self._load()
        for (stage, field), values in self._bounds.items():
            self._acados.set(stage, field, values)
