"""Calls filter.c on arrays that stay in place."""

import ctypes
import functools
import struct
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ddkl.model import Model
from koopman_mpc.control.native.cache import build_solver, load_library
from koopman_mpc.control.native.hull import Hull
from koopman_mpc.control.native.layout import BELIEF, STATES

MEASUREMENT = struct.Struct(f"{STATES}d")


def pointer(array: NDArray[Any]) -> ctypes.c_void_p:
    return ctypes.c_void_p(array.ctypes.data)


class Filter:
    """A belief about the boat, and the steps that change it.

    Attributes:
        belief: A record of `BELIEF`, `numbers` the same memory as a flat array, and `state` its
            pose and velocity.
        constants: A record of `FILTER`.
    """

    def __init__(self, model: Model, constants: NDArray[np.void]) -> None:
        self.hull, self.constants = Hull(model), constants
        self.numbers = np.zeros(BELIEF.itemsize // 8)
        self.belief = self.numbers.view(BELIEF).reshape(())
        self.state = self.numbers[:STATES]

        library = load_library(build_solver())
        hull, own = ctypes.byref(self.hull), (pointer(constants), pointer(self.numbers))
        self._predict = functools.partial(library.predict, hull, *own)
        self._correct = functools.partial(library.correct, *own)
        self._lead = functools.partial(library.lead, hull, *own)

    def predict(self, left: float, right: float, span: float) -> None:
        """Move on by a short `span`, with this thrust on its way to the shafts."""
        self._predict(ctypes.c_double(left), ctypes.c_double(right), ctypes.c_double(span))

    def correct(self, measured: tuple[float, ...]) -> None:
        """Take in a pose and a velocity over the ground."""
        self._correct(MEASUREMENT.pack(*measured))

    def lead(self) -> None:
        """Turn into the state from which to plan as if the thrusters had no lag."""
        self._lead()
