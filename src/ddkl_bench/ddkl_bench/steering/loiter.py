"""The classic answer to waves: notch filters ahead of a PID that points the boat where it must go.

It is given what the MPC is not: the vessel's true inertia, drag and thrust curves, the waves' true
period, and gains that were tuned for that vessel. Vectors are complex numbers, east + i north.
"""

import cmath
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ddkl.arrays import Array
from usv_sim.vessel import Vessel

CRUISE = 1.0  # m/s on the way to a goal
NEAR = 2.0  # metres from the goal or the line within which the integral acts
SWAP_ENDS = -0.4  # the cosine of the heading's error at which the other end takes the lead


class Gains(NamedTuple):
    notch: float  # its damping ratio
    smoothing: float  # seconds
    position: float  # m/s per metre
    damping: float  # m/s per m/s
    integral: float  # m/s per metre and second
    yaw_bandwidth: float  # rad/s
    yaw_damping: float
    calm: float  # m/s of wanted velocity at which half of the turning moment is left
    slew: float  # the most that a command changes per second
    line_position: float  # as `position` and `damping`, across a line
    line_damping: float


# Tuned on another seed than `bench control` reports. `tune_loiter` searches on.
TUNED = {
    "wamv": Gains(0.44, 0.39, 0.19, 0.41, 0.0037, 0.42, 1.2, 0.19, 0.66, 0.32, 1.9),
    "blueboat": Gains(0.55, 0.31, 0.33, 0.48, 0.0086, 1.1, 0.59, 0.14, 0.53, 0.44, 0.42),
}


class WaveFilter:
    """A notch at the waves' frequency, and then a low pass."""

    def __init__(self, first: complex, period: float, gains: Gains) -> None:
        self._frequency, self._gains = math.tau / period, gains
        self._slow = self.value = first
        self._wave = 0j

    def add(self, sample: complex, seconds: float) -> complex:
        # A band pass picks the waves out. Its damping is stepped implicitly, to stay stable.
        turn, width = self._frequency * seconds, 2 * self._gains.notch
        self._wave = (self._wave + turn * width * (sample - self._slow)) / (1 + turn * width)
        self._slow += turn * self._wave / width
        smoothed = -math.expm1(-seconds / self._gains.smoothing)
        self.value += smoothed * (sample - self._wave - self.value)
        return self.value


class Loiter:
    """A `Navigator` that holds a position, or the line from a path's first point to its last."""

    def __init__(self, vessel: Vessel, gains: Gains, wave_period: float) -> None:
        self._vessel, self._gains, self._period = vessel, gains, wave_period
        self._curve = np.linspace(-1, 1, 201)
        self._newtons = np.maximum.accumulate([vessel.thrusters.newtons(c) for c in self._curve])
        self._filters: list[WaveFilter] = []
        self._commands, self._time = np.zeros(2), 0.0
        self._mark = self._along = self._integral = 0j
        self._lead = 1  # bow first, or -1 for stern first

    def set_goal(self, pose: ArrayLike) -> None:
        self._mark, self._along = complex(*np.asarray(pose)[:2]), 0j

    def set_path(self, points: ArrayLike, speed: float) -> None:
        self._mark, end = (complex(*point) for point in np.asarray(points)[[0, -1]])
        self._along = cmath.rect(speed, cmath.phase(end - self._mark))

    def observe(self, time: float, pose: Sequence[float], velocity: Sequence[float]) -> None:
        bow = cmath.rect(1, pose[2])
        samples = complex(*pose[:2]), complex(*velocity[:2]) * bow, bow, complex(velocity[2])
        seconds, self._time = time - self._time, time
        if not self._filters:
            self._filters = [WaveFilter(sample, self._period, self._gains) for sample in samples]
            return
        position, over_ground, bow, yaw_rate = (
            each.add(sample, seconds) for each, sample in zip(self._filters, samples, strict=True)
        )
        wanted = self._wanted_velocity(position, over_ground, seconds)
        commands = self._steer(wanted * bow.conjugate() / abs(bow), yaw_rate.real)
        most = self._gains.slew * seconds
        self._commands += np.clip(commands - self._commands, -most, most)

    def command(self, now: float) -> tuple[float, float]:
        left, right = self._commands.tolist()
        return left, right

    fallback = command

    def _wanted_velocity(self, position: complex, velocity: complex, seconds: float) -> complex:
        """Through the water. The integral comes to cancel the drift, whatever causes it."""
        gains, offset, lag = self._gains, self._mark - position, self._along - velocity
        stiffness, damping = gains.position, gains.damping
        if self._along:  # what it lacks in speed counts like an offset along the line
            relative = complex((lag / self._along).real / stiffness, (offset / self._along).imag)
            offset = relative * self._along
            stiffness, damping = gains.line_position, gains.line_damping
        if self._along or abs(offset) < NEAR:
            self._integral += gains.integral * offset * seconds
        pull = stiffness * offset
        return self._along + pull / max(abs(pull) / CRUISE, 1) + damping * lag + self._integral

    def _steer(self, wanted: complex, yaw_rate: float) -> Array:
        """The commands for a velocity in the body frame."""
        vessel, gains = self._vessel, self._gains
        if not self._along and self._lead * wanted.real < SWAP_ENDS * abs(wanted):
            self._lead *= -1
        fade = abs(wanted) ** 2 / (abs(wanted) ** 2 + gains.calm**2)
        turn = gains.yaw_bandwidth * cmath.phase(self._lead * wanted)
        turn -= 2 * gains.yaw_damping * yaw_rate
        couple = fade * vessel.inertia[2] * gains.yaw_bandwidth * turn / vessel.thrusters.offset
        force = (vessel.linear_drag[0] + vessel.quadratic_drag[0] * abs(wanted.real)) * wanted.real
        thrusts = (force - couple) / 2, (force + couple) / 2
        return np.interp(thrusts, self._newtons, self._curve)
