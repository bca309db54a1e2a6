"""acados's real-time iteration, through iterate.c."""

import ctypes
import functools
import weakref
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from ddkl.arrays import Array
from koopman_mpc.control.native.cache import build_solver, load_library
from koopman_mpc.control.native.kernels import Filter, pointer
from koopman_mpc.control.native.layout import INPUTS, STAGE, STATES

# Shares of a full step. Full steps hop to and fro where drag changes sign.
TRACKING_STRIDE, REFINING_STRIDE = 0.5, 0.8
REFINING_STEPS = 12


class SolveError(RuntimeError):
    """The solver found no usable plan this time."""


class Solver(Protocol):
    """Improves `plan` for the problem in `stages`. After a `SolveError`, `plan` is void.

    Attributes:
        stages: (N + 1,) records of `STAGE`, to be written in place.
        plan: (N + 1, 8) state and thrust at the start of each stage, likewise.
    """

    stages: NDArray[np.void]
    plan: Array

    def track(self, elapsed: float) -> None:
        """Bring up to date a plan that was good `elapsed` seconds ago."""

    def refine(self) -> float:
        """Turn a rough guess into a plan, and return its cost."""


class AcadosSolver:
    """A `Solver` for plans that begin with what `start` believes."""

    def __init__(
        self, start: Filter, count: int, shortcut: bool = True, library: ctypes.CDLL | None = None
    ) -> None:
        """For benchmarks: without `shortcut`, acados solves at every tick, and a `library` other
        than the usual one has the model inside it."""
        self._shortcut = shortcut
        self.stages = np.zeros(count + 1, STAGE)
        self.plan = np.zeros((count + 1, STATES + INPUTS))
        self._library = library or load_library(build_solver())
        self._library.create.restype = ctypes.c_void_p
        self._library.plan_cost.restype = ctypes.c_double
        self._start = start
        arrays = start.constants, start.belief, self.stages, self.plan
        self._arguments = [None if library else ctypes.byref(start.hull), *map(pointer, arrays)]
        self._create()

    def track(self, elapsed: float) -> None:
        self._iterate(elapsed, TRACKING_STRIDE, self._shortcut)

    def refine(self) -> float:
        for _ in range(REFINING_STEPS):
            self._iterate(0.0, REFINING_STRIDE, shortcut=False)
        return float(self._library.plan_cost(self._capsule))

    def _iterate(self, elapsed: float, stride: float, shortcut: bool) -> None:
        if status := self._step(ctypes.c_double(elapsed), ctypes.c_double(stride), shortcut):
            # NaN would stay in HPIPM's memory.
            self._destroy()
            self._create()
            raise SolveError("the plan is not finite" if status < 0 else f"acados status {status}")

    def _create(self) -> None:
        self._capsule = ctypes.c_void_p(self._library.create(len(self.plan) - 1))
        if not self._capsule:
            raise SolveError("acados could not create its solver")
        self._step = functools.partial(self._library.iterate, self._capsule, *self._arguments)
        self._destroy = weakref.finalize(self, self._library.destroy, self._capsule)
