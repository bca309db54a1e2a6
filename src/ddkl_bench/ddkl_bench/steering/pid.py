"""The classic autopilot: line-of-sight guidance over PID loops for heading and speed.

It is given what the MPC is not: the vessel's true inertia, drag and thrust curves, and gains that
were tuned for that vessel. An observer of the drift sets the crab angle, as in adaptive LOS.
Vectors are complex numbers: east + i north, or surge + i sway.
"""

import cmath
import math
from collections.abc import Sequence
from enum import Enum, auto
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from koopman_mpc.guidance.route import Route
from usv_sim.vessel import STEP, Vessel

NEAR = 25.0  # metres from the goal within which the boat may back up
LEEWAY = 0.45  # metres by which it may lie beside the goal in calm water
CREEP = 0.03  # m/s below which it is no longer closing that gap
CAPTURE = 2.5  # seconds of drift by which the circle of acceptance grows
ALIGNED = 0.1  # radians within which a turn counts as done
SMOOTHING = 0.3  # seconds, of position and velocity
CHORD = 1.0  # metres of path over which its course and curvature are taken


class Gains(NamedTuple):
    yaw_bandwidth: float  # rad/s
    yaw_damping: float
    surge_bandwidth: float  # rad/s
    drift_gain: float  # m/s of drift per m/s of unexplained velocity
    trust: float  # newtons of thrust at which half of an innovation in surge goes to the bias
    calm: float  # m/s of drift below which there is nothing to head into
    approach: float  # speed per metre from the mark
    cruise: float  # m/s
    radius: float  # metres, of the circle of acceptance around the mark
    allowance: float  # seconds of drift by which the mark lies upstream of the goal
    slide: float  # likewise, of sway through the water
    brake: float  # seconds: surge per sway and yaw rate, which ends a slide in a turn
    hold: float  # speed per metre from the goal, once there
    hold_sight: float  # metres of look-ahead into the drift
    hold_lead: float  # seconds
    path_sight: float  # metres of look-ahead along a path
    path_slip: float  # how hard it steers against motion across the line of sight
    path_lead: float  # seconds by which the heading leads the course in a bend


# Tuned on other starts, weather and noise than `bench control` reports. `tune_pid` searches on.
TUNED = {
    "wamv": Gains(
        2.1, 0.49, 2.5, 0.61, 4.5, 0.079, 0.69, 1, 0.12,
        6.9, 3.9, 0.98, 0.5, 0.36, 3.3, 0.9, 3.8, 5.5,
    ),
    "otter": Gains(
        2.8, 0.35, 2.4, 0.34, 5.4, 0.028, 1.1, 1.9, 0.35,
        8.4, 0.12, 0.28, 1.4, 0.32, 0.19, 0.88, 1.6, 0.61,
    ),
}  # fmt: skip


class DriftObserver:
    """Filters the odometry, and puts what thrust and drag do not explain down to a drift.

    The drift stands for current and wind alike, and is the integral action of the guidance. Under
    much thrust an innovation in surge is more likely the thrusters' fault, and goes to `bias`.
    """

    def __init__(self, vessel: Vessel, gains: Gains) -> None:
        self._vessel, self._gains, self._inertia = vessel, gains, vessel.inertia
        self.position = self.velocity = self.drift = self._acceleration = 0j  # all in the world
        self.bow = 1 + 0j
        self.yaw_rate = self._effort = 0.0
        self.bias = 0.0  # newtons
        self.corrected_at = -math.inf
        self._now = 0.0

    @property
    def through_water(self) -> complex:
        """Surge and sway, less the drift."""
        return (self.velocity - self.drift) / self.bow

    def correct(self, time: float, pose: Sequence[float], velocity: Sequence[float]) -> None:
        interval, age = time - self.corrected_at, self._now - time
        share, bow = 1 - math.exp(-interval / SMOOTHING), cmath.rect(1, pose[2])
        innovation = complex(*velocity[:2]) * bow + age * self._acceleration - self.velocity
        self.velocity += share * innovation
        self.position += share * (complex(*pose[:2]) + age * self.velocity - self.position)
        self.bow, self.yaw_rate = bow * cmath.rect(1, age * velocity[2]), velocity[2]
        self.corrected_at = time
        doubt = self._effort**2 / (self._effort**2 + self._gains.trust**2)
        surge = doubt * _dot(innovation, bow)
        self.drift += share * self._gains.drift_gain * (innovation - surge * bow)
        self.bias += share * self._inertia[0] * surge - min(interval, 1) * (1 - doubt) * self.bias

    def predict(self, now: float, left: float, right: float) -> None:
        (m11, m22, _), water = self._inertia, self.through_water
        coriolis = (m22 - m11) * self.yaw_rate
        surge = left + right + self.bias + coriolis * water.imag - self.drag(0, water.real)
        sway = coriolis * water.real - self.drag(1, water.imag)
        self._acceleration = complex(surge / m11, sway / m22) * self.bow
        self.position += STEP * self.velocity
        self.velocity += STEP * self._acceleration
        self.bow *= cmath.rect(1, STEP * self.yaw_rate)
        self._effort += STEP / SMOOTHING * (abs(left) + abs(right) - self._effort)
        self._now = now + STEP

    def drag(self, axis: int, speed: float) -> float:
        vessel = self._vessel
        return (vessel.linear_drag[axis] + vessel.quadratic_drag[axis] * abs(speed)) * speed


class Phase(Enum):
    APPROACH = auto()  # a mark so far upstream that the boat drifts onto the goal as it turns
    FACE = auto()  # the goal's heading, holding its place fore and aft only
    WEATHERVANE = auto()  # bow or stern to the drift, whichever is nearer the goal's heading


class LineOfSight:
    """A `Navigator` that goes through the `Phase`s as the weather demands."""

    def __init__(self, vessel: Vessel, gains: Gains) -> None:
        self._vessel, self._gains = vessel, gains
        self._commands = np.linspace(-1, 1, 201)
        self._newtons = np.maximum.accumulate([vessel.thrusters.newtons(c) for c in self._commands])
        self._boat = DriftObserver(vessel, gains)
        self._yaw_integral = 0.0
        self.set_goal((0, 0, 0))

    def set_goal(self, pose: ArrayLike) -> None:
        x, y, heading = np.asarray(pose, float).tolist()
        self._goal, self._facing = complex(x, y), cmath.rect(1, heading)
        self._phase = Phase.APPROACH
        self._path: Route | None = None

    def set_path(self, points: ArrayLike, speed: float) -> None:
        self._path, self._speed = Route(np.asarray(points, float)), speed

    def observe(self, time: float, pose: Sequence[float], velocity: Sequence[float]) -> None:
        self._boat.correct(time, pose, velocity)

    def command(self, now: float) -> tuple[float, float]:
        boat, gains, (mass, _, inertia) = self._boat, self._gains, self._vessel.inertia
        if boat.corrected_at == -math.inf:
            return 0.0, 0.0
        aim, surge = self._along(self._path) if self._path else self._to_goal()

        error, bandwidth = cmath.phase(aim / boat.bow), gains.yaw_bandwidth
        self._yaw_integral += STEP * bandwidth / 10 * error
        if abs(error) > 3 * ALIGNED:
            self._yaw_integral = 0.0
        moment = bandwidth * (error + self._yaw_integral) - 2 * gains.yaw_damping * boat.yaw_rate
        force = mass * gains.surge_bandwidth * (surge - _dot(boat.velocity, boat.bow))
        force += boat.drag(0, surge - _dot(boat.drift, boat.bow)) - boat.bias

        thrusts = self._allocate(force, inertia * bandwidth * moment)
        boat.predict(now, *thrusts)
        left, right = np.interp(thrusts, self._newtons, self._commands).tolist()
        return left, right

    fallback = command

    def _to_goal(self) -> tuple[complex, float]:
        """Where to point the bow, and the surge to make over the ground."""
        boat, gains = self._boat, self._gains
        offset, bow, sway = self._goal - boat.position, boat.bow, boat.through_water.imag
        to_mark = offset - gains.allowance * boat.drift - gains.slide * sway * 1j * bow
        self._phase = self._next_phase(offset, to_mark)
        aim, wanted = self._facing, _at_most(gains.hold * offset, gains.cruise)
        if self._phase is Phase.APPROACH:
            wanted = _at_most(gains.approach * to_mark, gains.cruise)
            aim = wanted - boat.drift
            if abs(to_mark) < NEAR:  # bow or stern first, for the least turning now and later
                aim *= math.copysign(1, _dot(aim, bow + self._facing / 2))
        elif self._phase is Phase.WEATHERVANE:
            upstream = _unit(-boat.drift)
            aim = (gains.hold_sight + max(_dot(offset, upstream), 0)) * upstream
            aim += _across(offset - gains.hold_lead * boat.velocity, upstream)
            # The bow has a small say, so that it does not swap ends with the drift abeam.
            aim *= math.copysign(1, _dot(upstream, self._facing) + _dot(_unit(aim), bow) / 5)
        # Way that is made before the turn is done becomes sway, which no thruster can stop.
        surge = _dot(wanted, bow) * max(_dot(_unit(aim), bow), 0) ** 6
        return aim, surge + gains.brake * sway * boat.yaw_rate

    def _next_phase(self, offset: complex, to_mark: complex) -> Phase:
        boat, gains, drift = self._boat, self._gains, abs(self._boat.drift)
        if self._phase is Phase.APPROACH and abs(to_mark) < gains.radius + CAPTURE * drift:
            return Phase.FACE
        if self._phase is Phase.WEATHERVANE and drift < gains.calm / 2:
            return Phase.FACE
        if self._phase is Phase.FACE and abs(cmath.phase(self._facing / boat.bow)) < ALIGNED:
            beside = _across(offset, self._facing)
            if _dot(_unit(beside), boat.velocity) < CREEP:
                if drift > gains.calm and _dot(beside, boat.drift) < 0:
                    return Phase.WEATHERVANE
                if drift <= gains.calm and abs(beside) > LEEWAY:
                    return Phase.APPROACH
        return self._phase

    def _along(self, path: Route) -> tuple[complex, float]:
        """Likewise along a path, steering into its bends ahead of time."""
        boat, gains, position = self._boat, self._gains, self._boat.position
        path.advance(np.array([position.real, position.imag]), 5.0, 0.0)
        marks = path.sailed + CHORD * np.array([-0.5, 0, 0.5, 1, 1.5])
        behind, here, ahead, _, beyond = (complex(x, y) for x, y, _ in path.poses(marks).tolist())
        course = _unit(ahead - behind)
        turn_rate = cmath.phase(_unit(beyond - ahead) / course) * self._speed / CHORD
        sight = _unit(gains.path_sight * course + _across(here - position, course))
        wanted = self._speed * sight
        aim = wanted * complex(1, gains.path_lead * turn_rate) - boat.drift
        return aim - gains.path_slip * _across(boat.velocity, sight), _dot(wanted, boat.bow)

    def _allocate(self, force: float, moment: float) -> tuple[float, float]:
        """Newtons left and right. Turning comes first, but leaves something over for the force."""
        thrusters = self._vessel.thrusters
        spared = min(max(-force / 2, -thrusters.ahead), thrusters.astern / 2)
        most = min(thrusters.astern - spared, (thrusters.ahead + thrusters.astern) / 2)
        turn = min(max(moment / thrusters.offset / 2, -most), most)
        push = min(max(force / 2, abs(turn) - thrusters.astern), thrusters.ahead - abs(turn))
        return push - turn, push + turn


def _unit(vector: complex) -> complex:
    return vector / abs(vector) if vector else 1


def _at_most(vector: complex, size: float) -> complex:
    return _unit(vector) * min(abs(vector), size)


def _dot(a: complex, b: complex) -> float:
    return a.real * b.real + a.imag * b.imag


def _across(vector: complex, direction: complex) -> complex:
    """The part of `vector` at right angles to a unit `direction`."""
    return vector - _dot(vector, direction) * direction
