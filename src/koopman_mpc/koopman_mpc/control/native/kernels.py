"""Calls filter.c on arrays that stay in place."""

import ctypes
import functools
import struct
from array import array
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ddkl.model import Model
from koopman_mpc.control.native.cache import build_solver, load_library
from koopman_mpc.control.native.hull import Hull
from koopman_mpc.control.native.layout import BELIEF, STATES

# What was sent to the thrusters, oldest first: a time, then left and right thrust, and so on.
History: TypeAlias = "array[float]"
SENT = 3

MEASUREMENT, PERIOD = struct.Struct(f"{STATES}d"), struct.Struct("2d")


def pointer(values: NDArray[Any]) -> ctypes.c_void_p:
    return ctypes.c_void_p(values.ctypes.data)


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
        self._belief = pointer(self.numbers)
        own = ctypes.byref(self.hull), pointer(constants), self._belief
        self._observe = functools.partial(library.observe, *own)
        self._look_ahead = functools.partial(library.look_ahead, *own)

    def observe(self, sent: History, start: float, end: float, measured: tuple[float, ...]) -> None:
        """Move on with what was sent from `start` to `end`, then take in a pose and a velocity."""
        period = PERIOD.pack(start, end)
        self._observe(sent.tobytes(), len(sent) // SENT, period, MEASUREMENT.pack(*measured))

    def look_ahead(self, sent: History, start: float, end: float, other: "Filter") -> None:
        """Move on likewise from `other`, to the state from which to plan as if without a lag."""
        self._look_ahead(sent.tobytes(), len(sent) // SENT, PERIOD.pack(start, end), other._belief)
