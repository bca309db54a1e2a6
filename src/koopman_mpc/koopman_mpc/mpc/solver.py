"""acados's real-time iteration, through iterate.c."""

import ctypes
import functools
import weakref
from pathlib import Path
from typing import Protocol

from ddkl.arrays import Array
from ddkl.model import Model
from koopman_mpc.codegen.compiler import cached_library, load_library
from koopman_mpc.codegen.records import Record, pointer
from koopman_mpc.mpc.installation import find_acados
from koopman_mpc.mpc.problem import empty_horizon
from koopman_mpc.plant.dynamics import compiled_model, sizes_of
from koopman_mpc.plant.equations import Sizes

# Shares of a full step. Full steps hop to and fro where drag changes sign.
TRACKING_STRIDE, REFINING_STRIDE = 0.5, 0.8
REFINING_STEPS = 12


class SolveError(RuntimeError):
    """The solver found no usable plan this time."""


class Solver(Protocol):
    """Improves `plan` for the problem in `stages`. After a `SolveError`, `plan` is void.

    Attributes:
        stages: (N + 1,) records of `stage_layout`, to be written in place.
        plan: (N + 1, …) a row of `knot_layout` for the start of each stage, likewise.
    """

    stages: Record
    plan: Array

    def track(self, elapsed: float) -> None:
        """Bring up to date a plan that was good `elapsed` seconds ago."""

    def refine(self) -> float:
        """Turn a rough guess into a plan, and return its cost."""


def solver_library(sizes: Sizes) -> Path:
    return cached_library(f"{__package__}.generate", sizes, links_to=find_acados().library)


class AcadosSolver:
    """A `Solver` of `count` stages, for plans that begin with the estimate in `start`."""

    def __init__(
        self,
        model: Model,
        start: Record,
        count: int,
        shortcut: bool = True,
        peer: Path | None = None,
    ) -> None:
        """For benchmarks: without `shortcut`, acados solves at every tick, and a `peer` is a
        library that has the model inside it."""
        sizes = sizes_of(model)
        self.start, self._shortcut = start, shortcut
        self.stages, self.plan = empty_horizon(sizes, count)
        find_acados().preload()
        self._library = load_library(peer or solver_library(sizes))
        self._library.create.restype = ctypes.c_void_p
        self._library.plan_cost.restype = ctypes.c_double
        arrays = map(pointer, (start, self.stages, self.plan))
        self._arguments = [None if peer else compiled_model(model), *arrays]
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
