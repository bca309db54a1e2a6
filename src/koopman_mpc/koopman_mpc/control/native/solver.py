"""acados's real-time iteration, through iterate.c."""

import ctypes
import weakref

import numpy as np

from koopman_mpc.control.native.cache import build_solver, load_library
from koopman_mpc.control.native.kernels import Filter, pointer
from koopman_mpc.control.native.layout import INPUTS, STAGE, STATES


class SolveError(RuntimeError):
    """The solver found no usable plan this time."""


class Solver:
    """Improves `plan` for the problem in `stages`, from what `start` believes.

    Attributes:
        stages: (N + 1,) records of `STAGE`, to be written in place.
        plan: (N + 1, 8) state and thrust at the start of each stage, likewise.
    """

    def __init__(self, start: Filter, count: int, library: ctypes.CDLL | None = None) -> None:
        self.stages = np.zeros(count + 1, STAGE)
        self.plan = np.zeros((count + 1, STATES + INPUTS))
        self._library = library or load_library(build_solver())
        self._library.create.restype = ctypes.c_void_p
        self._library.plan_cost.restype = ctypes.c_double
        self._start = start
        arrays = start.constants, start.belief, self.stages, self.plan
        self._arguments = [ctypes.byref(start.hull), *map(pointer, arrays)]
        self._create()

    def iterate(self) -> None:
        """Take one step. After a `SolveError`, `plan` is void and the solver is as new."""
        if status := self._library.iterate(self._capsule, *self._arguments):
            # NaN would stay in HPIPM's memory.
            self._destroy()
            self._create()
            raise SolveError("the plan is not finite" if status < 0 else f"acados status {status}")

    def cost(self) -> float:
        """The cost of the plan that the last step gave."""
        return float(self._library.plan_cost(self._capsule))

    def _create(self) -> None:
        self._capsule = ctypes.c_void_p(self._library.create(len(self.plan) - 1))
        if not self._capsule:
            raise SolveError("acados could not create its solver")
        self._destroy = weakref.finalize(self, self._library.destroy, self._capsule)
