"""Calls the compiled equations of kalman.py on arrays that stay in place."""

import ctypes
import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ddkl.model import Model
from koopman_mpc.control.native.cache import build_solver, load_library
from koopman_mpc.control.native.hull import Hull
from koopman_mpc.control.native.layout import BELIEF, FILTER, INPUTS, STATES


def pointer(array: NDArray[Any]) -> ctypes.c_void_p:
    return ctypes.c_void_p(array.ctypes.data)


class Filter:
    """A belief about the boat, and the steps that change it.

    Attributes:
        belief: A record of `BELIEF`, and `numbers` the same memory as a flat array.
        constants: A record of `FILTER`.
    """

    def __init__(self, model: Model, constants: NDArray[np.void]) -> None:
        self.hull, self.constants = Hull(model), constants
        self.numbers = np.zeros(BELIEF.itemsize // 8)
        self.belief = self.numbers.view(BELIEF).reshape(())
        self._result = np.zeros_like(self.numbers)
        self._coasting = np.zeros((3, 4))
        self._thrust_and_span = np.zeros(INPUTS + 1)
        self._measured = np.zeros(STATES)
        assert constants.dtype == FILTER

        library = load_library(build_solver())
        self._coast = functools.partial(
            library.coast,
            ctypes.byref(self.hull),
            pointer(self.numbers[3:]),
            pointer(self._coasting),
        )
        self._predict = self._bind(library.predict, self._coasting, self._thrust_and_span)
        self._correct = self._bind(library.correct, self._measured)
        self._lead = self._bind(library.lead, self._coasting)

    def predict(self, left: float, right: float, span: float) -> None:
        """Move on by a short `span`, with this thrust on its way to the shafts."""
        self._thrust_and_span[:] = left, right, span
        self._coast()
        self._predict()
        self.numbers[:] = self._result

    def correct(self, measured: tuple[float, ...]) -> None:
        """Take in a pose and a velocity over the ground."""
        self._measured[:] = measured
        self._correct()
        self.numbers[:] = self._result

    def lead(self) -> None:
        """Turn into the state from which to plan as if the thrusters had no lag."""
        self._coast()
        self._lead()
        self.numbers[:] = self._result

    def _bind(self, function: Callable[..., int], *inputs: NDArray[Any]) -> Callable[[], int]:
        def table(*arrays: NDArray[Any]) -> ctypes.Array[ctypes.c_void_p]:
            return (ctypes.c_void_p * len(arrays))(*map(pointer, arrays))

        # Code generated from scalar expressions needs no work space.
        arguments = table(self.numbers, self.constants, *inputs), table(self._result)
        return functools.partial(function, *arguments, None, None, 0)
