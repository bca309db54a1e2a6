"""Where the boat is and what pushes it, from odometry that may be noisy, slow and late."""

import bisect
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ddkl.arrays import Array
from ddkl.model import Model
from koopman_mpc.control.handling import Handling
from koopman_mpc.control.native.kernels import Filter
from koopman_mpc.control.native.layout import FILTER

LONGEST_STEP = 0.025
LONGEST_GAP = 2.0  # seconds; the model bridges no more than this
# What odometry's noise is taken to be at first, and at the least.
SENSOR_NOISE = np.array([0.05, 0.05, 0.02, 0.05, 0.05, 0.02])
LEAST_SENSOR_NOISE = SENSOR_NOISE / 5
PUSH_TIME, EFFICIENCY_TIME = 3.0, 600.0
TUNE = {
    "cur": 0.01,
    "push": 0.02,
    "effq": 0.005,
    "vel": 0.03,
    "pos": 0.01,
    "pt": 3.0,
    "q": 0.2,
    "qp": 0.3,
    "mv": 2,
    "mp": 4,
    "sw": 0.25,
    "faint": 0.08,
    "cur0": 0.2,
    "eff0": 0.1,
}


@dataclass(frozen=True, eq=False)
class Disturbance:
    """What the model does not explain.

    Attributes:
        current: (2,) the drift that water and wind cause, in the world frame, in m/s.
        efficiency: (2,) the left and the right thrust over what the model expects.
    """

    current: Array
    efficiency: Array


class Estimator:
    """A Kalman filter that stays at the time of the last sample, and replays thrust from there.

    Attributes:
        time: The stamp of the last sample, or None before the first.
        ahead: Holds the result of `look_ahead`.
    """

    def __init__(self, model: Model, handling: Handling, plain: bool) -> None:
        """A `plain` estimator takes odometry at its word, and knows of no disturbance."""
        constants = _constants(model, handling, plain)
        self._filter, self.ahead = Filter(model, constants), Filter(model, constants)
        self._doubt = np.zeros(13)
        self._doubt[:6] = 10.0
        if not plain:
            self._doubt[6:8], self._doubt[11:] = TUNE["cur0"], TUNE["eff0"]
        self._delay = model.memory.delay
        self.reset()

    def reset(self) -> None:
        self.time: float | None = None
        self._send_times, self._sent = [-math.inf], [(0.0, 0.0)]
        self._filter.belief["efficiency"] = 1.0
        self._filter.belief["current"] = 0.0

    @property
    def state(self) -> Array:
        """Pose and velocity through the water at `time`. Yaw does not wrap."""
        return self._filter.state

    @property
    def disturbance(self) -> Disturbance:
        belief = self._filter.belief
        return Disturbance(belief["current"].copy(), belief["efficiency"].copy())

    def take_over(self, other: "Estimator") -> None:
        """Go on from what an estimator with another model knew."""
        self.time, self._filter.numbers[:] = other.time, other._filter.numbers
        self._send_times, self._sent = other._send_times, other._sent
        self._filter.belief["push"], self._filter.belief["efficiency"] = 0.0, 1.0

    def record_sent(self, time: float, thrust: tuple[float, float]) -> None:
        """Replaces whatever was recorded for `time` and later."""
        times, sent = self._send_times, self._sent
        while times[-1] >= time:
            del times[-1], sent[-1]
        times.append(time)
        sent.append(thrust)
        while len(times) > 2 and times[2] < time - 2 * LONGEST_GAP - self._delay:
            del times[1], sent[1]

    def observe(self, time: float, measured: tuple[float, ...]) -> bool:
        """Take in a sample, unless a later one came first. True if the filter started afresh."""
        last = self.time
        if last is not None and abs(time - last) <= LONGEST_GAP:
            if time <= last:
                return False
            self._replay(self._filter, last, time)
            self._filter.correct(measured)
            self.time = time
            if math.isfinite(sum(self._filter.state.tolist())):
                return False
        belief = self._filter.belief
        self._filter.numbers[:] = 0.0
        belief["state"], belief["efficiency"] = measured, 1.0
        belief["covariance"], belief["sensor_variance"] = np.diag(self._doubt**2), SENSOR_NOISE**2
        self._filter.correct(measured)
        self.time = time
        return True

    def look_ahead(self, now: float) -> None:
        """Put into `ahead` the state that a command sent `now` will meet."""
        assert self.time is not None
        self.ahead.numbers[:] = self._filter.numbers
        self._replay(self.ahead, self.time, min(now, self.time + LONGEST_GAP) + self._delay)
        self.ahead.lead()

    def _replay(self, moved: Filter, start: float, end: float) -> None:
        steps = math.ceil((end - start - 1e-6) / LONGEST_STEP)
        for step in range(steps):
            span = (end - start) / steps
            sent_at = start + (step + 0.5) * span - self._delay
            moved.predict(*self._sent[bisect.bisect(self._send_times, sent_at) - 1], span)


def _constants(model: Model, handling: Handling, plain: bool) -> NDArray[np.void]:
    constants = np.zeros((), FILTER)
    constants["gain"], constants["lag"] = handling.gain, model.memory.lag
    constants["lead"] = model.memory.lag + handling.easing
    constants["least_sensor_noise"] = LEAST_SENSOR_NOISE
    constants["faint_current"] = TUNE["faint"]
    constants["top_speeds"] = handling.ahead, handling.ahead / 2, handling.turn_rate
    if plain:
        constants["process_noise"][:6] = 100.0
        return constants
    t = TUNE
    surge, _, yaw = np.abs(handling.gain).sum(axis=1)
    authority = np.array([surge, surge * t["sw"], yaw])
    constants["decay"] = (0, 0, *[1 / t["pt"]] * 3, *[1 / EFFICIENCY_TIME] * 2)
    constants["process_noise"] = (
        *(t["pos"], t["pos"], 0.002),
        *(t["q"] * t["vel"] * authority),
        *(t["cur"], t["cur"]),
        *(t["qp"] * t["push"] * authority),
        *(t["effq"], t["effq"]),
    )
    constants["model_noise"][3:6] = t["mv"] * t["vel"] * authority
    constants["model_noise"][8:11] = t["mp"] * t["push"] * authority
    return constants
