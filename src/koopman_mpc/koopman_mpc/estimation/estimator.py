"""The Kalman filter, and the record of the commands that drive it."""

import functools
import math
import struct
from array import array
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ddkl.arrays import Array
from ddkl.model import Model
from koopman_mpc.codegen.compiler import cached_library, load_library
from koopman_mpc.codegen.records import pointer
from koopman_mpc.estimation import kalman
from koopman_mpc.estimation.tuning import tune
from koopman_mpc.plant.dynamics import compiled_model, compiled_motors, sizes_of
from koopman_mpc.plant.equations import MEASURED, Sizes
from koopman_mpc.plant.performance import Performance

LONGEST_GAP = 2.0  # seconds; the model bridges no more than this
LOST = 5.0  # metres between a sample and the estimate that it led to

MEASUREMENT, PERIOD = struct.Struct(f"{MEASURED}d"), struct.Struct("2d")


@dataclass(frozen=True, eq=False)
class Disturbance:
    """What the model does not explain.

    Attributes:
        current: (2,) the drift that water and wind cause, in the world frame, in m/s.
        efficiency: (m,) each thruster's thrust over what the model expects.
    """

    current: Array
    efficiency: Array


def filter_library(sizes: Sizes) -> Path:
    return cached_library(kalman.__name__, sizes)


class Estimator:
    """A Kalman filter that stays at the time of the last sample, and replays commands from there.

    Attributes:
        time: The stamp of the last sample, or None before the first.
        state: The pose and the model's states at that time. Yaw does not wrap.
        ahead: The result of `look_ahead`, as a record of `Sizes.estimate`.
    """

    def __init__(self, model: Model, performance: Performance, plain: bool) -> None:
        """A `plain` estimator takes odometry at its word, and knows of no disturbance."""
        self._sizes = sizes = sizes_of(model)
        self._delay, self._stride = model.memory.delay, 1 + sizes.inputs
        self._tuning, self._prior = tune(model, performance, plain)
        self._belief = np.zeros((), kalman.belief_layout(sizes))
        self.ahead = np.zeros((), sizes.estimate)
        self.state: Array = self._belief["mean"]["slow"]["state"]
        self._disturbance = self._belief["mean"]["slow"]["disturbance"]

        library = load_library(filter_library(sizes))
        own = [compiled_model(model), compiled_motors(model)]
        own += pointer(self._tuning), pointer(self._belief)
        self._observe = functools.partial(library.observe, *own)
        self._look_ahead = functools.partial(library.look_ahead, *own)
        self._ahead = pointer(self.ahead)
        self.reset()

    def reset(self) -> None:
        self.time: float | None = None
        # Oldest first: a time, the commands that were sent from then on, and so forth.
        self._sent = array("d", [-math.inf] + [0.0] * self._sizes.inputs)
        self._belief[()] = self._prior

    @property
    def disturbance(self) -> Disturbance:
        parts = self._disturbance
        return Disturbance(parts["current"].copy(), parts["efficiency"].copy())

    def take_over(self, other: "Estimator") -> None:
        """Go on from what an estimator with another model knew, if that had the same sizes."""
        if self._sizes == other._sizes:
            self.time, self._belief[()], self._sent = other.time, other._belief, other._sent
            self._disturbance["bias"], self._disturbance["efficiency"] = 0.0, 1.0

    def record_sent(self, time: float, commands: Sequence[float]) -> None:
        """Replaces whatever was recorded for `time` and later."""
        sent, stride, oldest = self._sent, self._stride, time - 2 * LONGEST_GAP - self._delay
        while sent[-stride] >= time:
            del sent[-stride:]
        sent.fromlist([time, *commands])
        while len(sent) > 2 * stride and sent[2 * stride] < oldest:
            del sent[stride : 2 * stride]

    def observe(self, time: float, measured: tuple[float, ...]) -> bool:
        """Take in a sample, unless a later one came first. True if the filter started afresh."""
        last, sample = self.time, MEASUREMENT.pack(*measured)
        if last is not None and abs(time - last) <= LONGEST_GAP:
            if time <= last:
                return False
            self._observe(*self._history(last - self._delay, time - self._delay), sample)
            self.time = time
            if math.dist(self.state.tolist()[:2], measured[:2]) < LOST:
                return False
        self._belief[()] = self._prior
        self.state[:MEASURED] = measured
        self._observe(*self._history(time, time), sample)
        self.time = time
        return True

    def look_ahead(self, now: float) -> None:
        """Put into `ahead` the state that a command sent `now` will meet."""
        assert self.time is not None
        end = min(now, self.time + LONGEST_GAP)
        self._look_ahead(*self._history(self.time - self._delay, end), self._ahead)

    def _history(self, start: float, end: float) -> tuple[bytes, int, bytes]:
        return self._sent.tobytes(), len(self._sent) // self._stride, PERIOD.pack(start, end)
