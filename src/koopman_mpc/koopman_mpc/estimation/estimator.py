"""The Kalman filter with its tuning, and the record of the thrust that drives it."""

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
from koopman_mpc.codegen.records import Record, pointer
from koopman_mpc.estimation import kalman
from koopman_mpc.plant.dynamics import compiled_model, sizes_of
from koopman_mpc.plant.equations import MEASURED, POSE, Sizes
from koopman_mpc.plant.performance import SURGE, SWAY, Performance

LONGEST_GAP = 2.0  # seconds; the model bridges no more than this
LOST = 5.0  # metres between a sample and the estimate that it led to
# What odometry's noise is taken to be at first, and at the least.
SENSOR_NOISE = np.array([0.05, 0.05, 0.02, 0.05, 0.05, 0.02])
LEAST_SENSOR_NOISE = SENSOR_NOISE / 5
# Standard deviations at first.
STATE_DOUBT, CURRENT_DOUBT, EFFICIENCY_DOUBT = 10.0, 0.2, 0.1
# Process noise, as the standard deviation after a second.
POSE_NOISE, CURRENT_NOISE, EFFICIENCY_NOISE = (0.01, 0.01, 0.002), 0.01, 0.005
# That of the velocities and the bias, in shares of the acceleration that full thrust gives. When
# busy, the velocities get most of it: a bias that adapts fast makes a late boat hunt.
IDLE_NOISE, BUSY_VELOCITY_NOISE, BUSY_BIAS_NOISE = 0.006, 0.15, 0.02
BIAS_TIME, EFFICIENCY_TIME = 3.0, 600.0  # seconds in which they return to normal
FAINT_CURRENT = 0.08  # m/s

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
    """A Kalman filter that stays at the time of the last sample, and replays thrust from there.

    Attributes:
        time: The stamp of the last sample, or None before the first.
        state: The pose and the model's states at that time. Yaw does not wrap.
        ahead: The result of `look_ahead`, as a record of `Sizes.estimate`.
    """

    def __init__(self, model: Model, performance: Performance, plain: bool) -> None:
        """A `plain` estimator takes odometry at its word, and knows of no disturbance."""
        self._sizes = sizes = sizes_of(model)
        self._delay, self._stride = model.memory.delay, 1 + sizes.inputs
        self._tuning, self._doubt = _tuning(model, performance, plain)
        self._belief = np.zeros((), kalman.belief_layout(sizes))
        self.ahead = np.zeros((), sizes.estimate)
        self.state: Array = self._belief["mean"]["state"]
        self._disturbance = self._belief["mean"]["disturbance"]

        library = load_library(filter_library(sizes))
        own = compiled_model(model), pointer(self._tuning), pointer(self._belief)
        self._observe = functools.partial(library.observe, *own)
        self._look_ahead = functools.partial(library.look_ahead, *own)
        self._ahead = pointer(self.ahead)
        self.reset()

    def reset(self) -> None:
        self.time: float | None = None
        # Oldest first: a time, the thrust that was sent from then on, and so forth.
        self._sent = array("d", [-math.inf] + [0.0] * self._sizes.inputs)
        self._belief["mean"] = self._tuning["nominal"]

    @property
    def disturbance(self) -> Disturbance:
        parts = self._disturbance
        return Disturbance(parts["current"].copy(), parts["efficiency"].copy())

    def take_over(self, other: "Estimator") -> None:
        """Go on from what an estimator with another model knew, if that had the same sizes."""
        if self._sizes == other._sizes:
            self.time, self._belief[()], self._sent = other.time, other._belief, other._sent
            self._disturbance["bias"], self._disturbance["efficiency"] = 0.0, 1.0

    def record_sent(self, time: float, thrust: Sequence[float]) -> None:
        """Replaces whatever was recorded for `time` and later."""
        sent, stride, oldest = self._sent, self._stride, time - 2 * LONGEST_GAP - self._delay
        while sent[-stride] >= time:
            del sent[-stride:]
        sent.fromlist([time, *thrust])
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
        belief = self._belief
        belief[()] = 0.0
        belief["mean"], self.state[:MEASURED] = self._tuning["nominal"], measured
        belief["covariance"], belief["sensor_variance"] = np.diag(self._doubt**2), SENSOR_NOISE**2
        self._observe(*self._history(time, time), sample)
        self.time = time
        return True

    def look_ahead(self, now: float, heed_faint_current: bool) -> None:
        """Put into `ahead` the state that a command sent `now` will meet.

        A faint current is mostly the model's error, so the plan knows of it only on request.
        """
        assert self.time is not None
        self._tuning["faint_current"] = 1e-9 if heed_faint_current else FAINT_CURRENT
        end = min(now, self.time + LONGEST_GAP)
        self._look_ahead(*self._history(self.time - self._delay, end), self._ahead)

    def _history(self, start: float, end: float) -> tuple[bytes, int, bytes]:
        return self._sent.tobytes(), len(self._sent) // self._stride, PERIOD.pack(start, end)


def _tuning(model: Model, performance: Performance, plain: bool) -> tuple[Record, Array]:
    """A record of `kalman.tuning_layout`, and the mean's standard deviations at first."""
    sizes = sizes_of(model)
    tuning, doubt = np.zeros((), kalman.tuning_layout(sizes)), np.zeros(1, sizes.estimate)
    tuning["lag"], tuning["lead"] = model.memory.lag, model.memory.lag + performance.easing
    tuning["least_sensor_noise"] = LEAST_SENSOR_NOISE
    tuning["top_speeds"] = performance.ahead, performance.ahead / 2, performance.turn_rate
    tuning["nominal"]["disturbance"]["efficiency"] = 1.0
    idle, busy, decay = tuning["idle_noise"], tuning["model_noise"], tuning["decay"]
    doubt["state"] = STATE_DOUBT
    if plain:
        idle["state"] = 100.0
        return tuning, doubt.view(np.float64)
    authority = performance.authority.copy()
    authority[SWAY] = authority[SURGE] / 4
    doubt["disturbance"] = CURRENT_DOUBT, 0.0, EFFICIENCY_DOUBT
    decay["disturbance"] = 0.0, 1 / BIAS_TIME, 1 / EFFICIENCY_TIME
    idle["state"] = *POSE_NOISE, *IDLE_NOISE * authority
    idle["disturbance"] = CURRENT_NOISE, IDLE_NOISE * authority, EFFICIENCY_NOISE
    busy["state"][POSE:] = BUSY_VELOCITY_NOISE * authority
    busy["disturbance"]["bias"] = BUSY_BIAS_NOISE * authority
    return tuning, doubt.view(np.float64)
