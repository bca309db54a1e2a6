"""Where the boat is and what pushes it, from odometry that may be noisy, slow and late."""

import math
from array import array
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ddkl.arrays import Array
from ddkl.model import Model
from koopman_mpc.control.handling import Handling
from koopman_mpc.control.native.kernels import SENT, Filter
from koopman_mpc.control.native.layout import BELIEF, FILTER, FILTERED, STATES

LONGEST_GAP = 2.0  # seconds; the model bridges no more than this
# What odometry's noise is taken to be at first, and at the least.
SENSOR_NOISE = np.array([0.05, 0.05, 0.02, 0.05, 0.05, 0.02])
LEAST_SENSOR_NOISE = SENSOR_NOISE / 5

# Of each part of the belief: its standard deviation at first, and how far it wanders in a second.
# Those of the velocities and the push are shares of the acceleration that full thrust gives.
FIRST_DOUBT = {"state": 10.0, "current": 0.2, "efficiency": 0.1}
POSE_WANDER, CURRENT_WANDER, EFFICIENCY_WANDER = (0.01, 0.01, 0.002), 0.01, 0.005
IDLE_WANDER = 0.006
# At full thrust the velocities get most of it: a push that adapts fast makes a late boat hunt.
BUSY_VELOCITY_WANDER, BUSY_PUSH_WANDER = 0.15, 0.02
PUSH_TIME, EFFICIENCY_TIME = 3.0, 600.0  # seconds in which they return to normal
FAINT_CURRENT = 0.08  # m/s
LOST = 5.0  # metres between a sample and the estimate that it led to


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
        self._doubt = _filtered(state=FIRST_DOUBT["state"]) if plain else _filtered(**FIRST_DOUBT)
        self._delay = model.memory.delay
        self.reset()

    def reset(self) -> None:
        self.time: float | None = None
        self._sent = array("d", (-math.inf, 0.0, 0.0))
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
        self._sent = other._sent
        self._filter.belief["push"], self._filter.belief["efficiency"] = 0.0, 1.0

    def record_sent(self, time: float, thrust: tuple[float, float]) -> None:
        """Replaces whatever was recorded for `time` and later."""
        sent, oldest = self._sent, time - 2 * LONGEST_GAP - self._delay
        while sent[-SENT] >= time:
            del sent[-SENT:]
        sent.fromlist([time, *thrust])
        while len(sent) > 2 * SENT and sent[2 * SENT] < oldest:
            del sent[SENT : 2 * SENT]

    def observe(self, time: float, measured: tuple[float, ...]) -> bool:
        """Take in a sample, unless a later one came first. True if the filter started afresh."""
        last = self.time
        if last is not None and abs(time - last) <= LONGEST_GAP:
            if time <= last:
                return False
            self._filter.observe(self._sent, last - self._delay, time - self._delay, measured)
            self.time = time
            if math.dist(self._filter.state.tolist()[:2], measured[:2]) < LOST:
                return False
        belief = self._filter.belief
        self._filter.numbers[:] = 0.0
        belief["state"], belief["efficiency"] = measured, 1.0
        belief["covariance"], belief["sensor_variance"] = np.diag(self._doubt**2), SENSOR_NOISE**2
        self._filter.observe(self._sent, time, time, measured)
        self.time = time
        return True

    def look_ahead(self, now: float, heed_faint_current: bool) -> None:
        """Put into `ahead` the state that a command sent `now` will meet.

        A faint current is mostly the model's error, so the plan knows of it only on request.
        """
        assert self.time is not None
        self.ahead.constants["faint_current"] = 1e-9 if heed_faint_current else FAINT_CURRENT
        end = min(now, self.time + LONGEST_GAP)
        self.ahead.look_ahead(self._sent, self.time - self._delay, end, self._filter)


def _constants(model: Model, handling: Handling, plain: bool) -> NDArray[np.void]:
    constants = np.zeros((), FILTER)
    constants["gain"], constants["lag"] = handling.gain, model.memory.lag
    constants["lead"] = model.memory.lag + handling.easing
    constants["least_sensor_noise"] = LEAST_SENSOR_NOISE
    constants["faint_current"] = FAINT_CURRENT
    constants["top_speeds"] = handling.ahead, handling.ahead / 2, handling.turn_rate
    if plain:
        constants["process_noise"][:STATES] = 100.0
        return constants
    surge, _, yaw = np.abs(handling.gain).sum(axis=1)
    authority = np.array([surge, surge / 4, yaw])
    idle = IDLE_WANDER * authority
    constants["decay"] = _filtered(push=1 / PUSH_TIME, efficiency=1 / EFFICIENCY_TIME)[STATES:]
    constants["process_noise"] = _filtered(
        state=(*POSE_WANDER, *idle), current=CURRENT_WANDER, push=idle, efficiency=EFFICIENCY_WANDER
    )
    constants["model_noise"] = _filtered(
        state=(0, 0, 0, *BUSY_VELOCITY_WANDER * authority), push=BUSY_PUSH_WANDER * authority
    )
    return constants


def _filtered(**parts: ArrayLike) -> Array:
    """One number for each that the filter estimates; those of the parts not named are zero."""
    belief = np.zeros(1, BELIEF)
    for name, values in parts.items():
        belief[name] = values
    return belief.view(np.float64)[:FILTERED]
