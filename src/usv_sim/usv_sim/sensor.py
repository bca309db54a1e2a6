"""What a boat's navigation system makes of its true state: noisy, late, biased or broken."""

import cmath
import math
import random
from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

from usv_sim.boat import State, Triple
from usv_sim.mishaps import NO_MISHAP, Mishap
from usv_sim.receiver import NO_ERRORS, Drift, Receiver, SensorErrors
from usv_sim.vessel import STEP

DEAD_RECKONING = 0.2  # m/s at which a position without a fix runs away


@dataclass(frozen=True)
class Noise:
    """Standard deviations of white noise, in m, rad, m/s and rad/s."""

    position: float = 0.0
    yaw: float = 0.0
    velocity: float = 0.0
    yaw_rate: float = 0.0


EXACT = Noise()
TYPICAL = Noise(position=0.02, yaw=0.005, velocity=0.02, yaw_rate=0.005)  # RTK GNSS with an IMU
PLAIN_NOISE = Noise(position=0.04, yaw=0.01, velocity=0.04, yaw_rate=0.01)  # without RTK


class Reading(NamedTuple):
    """One sample: its stamp, a `State` as measured, and the variance claimed for x and y each."""

    time: float
    x: float
    y: float
    yaw: float
    surge: float
    sway: float
    yaw_rate: float
    roll: float = 0.0
    position_variance: float = 0.0

    @property
    def pose(self) -> Triple:
        return self.x, self.y, self.yaw

    @property
    def velocity(self) -> Triple:
        return self.surge, self.sway, self.yaw_rate


class Sensor:
    """Samples at `rate` Hz, at most once a step, and hands each sample over `latency` s later."""

    def __init__(
        self,
        noise: Noise = EXACT,
        rate: float = 1 / STEP,
        latency: float = 0.0,
        seed: int = 0,
        errors: SensorErrors = NO_ERRORS,
        mishap: Mishap = NO_MISHAP,
    ) -> None:
        self._noise, self._rate, self._latency = noise, rate, latency
        self._random = random.Random(f"sensor {seed}")
        self._receiver = Receiver(errors, seed) if errors.any() else None
        self._variance = noise.position**2 + errors.gnss_drift**2
        self._glitches = Glitches(mishap, seed)
        self._samples = 0
        self._under_way: deque[tuple[float, Reading]] = deque()

    def read(self, state: State) -> Reading | None:
        """Call at every step. Returns the sample that arrives now, with the time it was taken."""
        now = state.time + 1e-9
        if self._receiver:
            state = self._receiver.measure(state)
        if now * self._rate >= self._samples:
            self._samples = math.floor(now * self._rate) + 1
            measured = state if self._noise is EXACT else self._blur(state)
            reading = Reading(*measured, position_variance=self._variance)
            self._under_way.append((state.time + self._latency, self._glitches.spoil(reading)))
        if self._under_way and self._under_way[0][0] <= now:
            return self._under_way.popleft()[1]
        return None

    def locate(self, state: State) -> State:
        """With the pose as the odometry has it now, noise and mishaps aside."""
        return self._receiver.locate(state) if self._receiver else state

    def _blur(self, state: State) -> State:
        noise, gauss = self._noise, self._random.gauss
        return State(
            state.time,
            gauss(state.x, noise.position),
            gauss(state.y, noise.position),
            math.remainder(gauss(state.yaw, noise.yaw), math.tau),
            gauss(state.surge, noise.velocity),
            gauss(state.sway, noise.velocity),
            gauss(state.yaw_rate, noise.yaw_rate),
        )


class Glitches:
    """Does to each reading what the mishap of the moment would."""

    def __init__(self, mishap: Mishap, seed: int) -> None:
        self._mishap, self._random = mishap, random.Random(f"mishap {seed}")
        self._first: Reading | None = None  # since the mishap set in

    def spoil(self, reading: Reading) -> Reading:
        kind = self._mishap.at(reading.time)
        if kind == "none":
            self._first = None
            return reading
        if self._first is None:
            self._first, self._drift, self._latest = reading, Drift(self._random), reading.time
            self._field = self._random.choice(State._fields[1:])
            self._bearing = cmath.rect(1, self._random.uniform(0, math.tau))
        first, mishap = self._first, self._mishap
        match kind:
            case "frozen_position":
                return reading._replace(x=first.x, y=first.y)
            case "frozen_heading":
                return _with_heading(reading, first.yaw)
            case "frozen_sample":
                return first._replace(time=reading.time)
            case "empty_twist":
                return reading._replace(surge=0.0, sway=0.0, yaw_rate=0.0)
            case "world_twist":
                return _with_heading(reading, 0.0)._replace(yaw=reading.yaw)
            case "heading_offset":
                return _with_heading(reading, reading.yaw + mishap.amount)
            case "position_jump":
                return reading._replace(x=reading.x + mishap.amount)
            case "outliers":
                spike = math.copysign(mishap.amount, self._bearing.real)
                return reading._replace(**{self._field: getattr(reading, self._field) + spike})
            case "lost_fix":
                run = DEAD_RECKONING * (reading.time - first.time) * self._bearing
                return _with_error(reading, run, mishap.amount)
            case "degraded_fix":
                self._drift.advance(reading.time - self._latest)
                self._latest = reading.time
                return _with_error(reading, mishap.amount * self._drift.value, mishap.amount)
            case "clock_step":
                return reading._replace(time=reading.time + mishap.amount)
            case "capsized":
                return reading._replace(roll=math.pi)
        return reading


def _with_heading(reading: Reading, yaw: float) -> Reading:
    """The velocity over the ground stays, and is turned into the body frame by this heading."""
    velocity = complex(reading.surge, reading.sway) * cmath.rect(1, reading.yaw - yaw)
    yaw = math.remainder(yaw, math.tau)
    return reading._replace(yaw=yaw, surge=velocity.real, sway=velocity.imag)


def _with_error(reading: Reading, error: complex, deviation: float) -> Reading:
    x, y = reading.x + error.real, reading.y + error.imag
    return reading._replace(x=x, y=y, position_variance=reading.position_variance + deviation**2)
