"""The classic autopilot: line-of-sight guidance over PID loops for heading and speed.

It is given what the MPC is not: the vessel's true inertia, drag and thrust curves, and gains that
were tuned for that vessel.
"""

import cmath
import math
from collections.abc import Sequence
from enum import Enum, auto
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from koopman_mpc.control.route import Route
from usv_sim.vessel import STEP, Vessel

NEAR = 6.0  # metres from the goal within which the boat may back up
LEEWAY = 0.7  # metres by which it may be carried off before it gives up the goal's heading
PATIENCE = 30.0  # seconds after which it gives up an approach that ends beside the goal
SMOOTHING = 0.2  # seconds, of surge and sway
PUSH_TIME = 4.0  # seconds over which the thrust is averaged, to tell whether it is calm


class Gains(NamedTuple):
    yaw_bandwidth: float = 2.0  # rad/s
    yaw_damping: float = 1.0
    surge_bandwidth: float = 1.0  # rad/s
    approach: float = 0.25  # speed per metre from the goal
    cruise: float = 1.0  # m/s
    radius: float = 0.5  # metres from the goal at which it turns to the goal's heading
    sideslip: float = 0.4  # the share of the sideslip that it steers against
    look_ahead: float = 2.0  # metres along a path
    hold_sight: float = 1.5  # likewise, along the drift
    hold_lead: float = 3.0  # seconds
    hold_integral: float = 0.08  # per second
    calm: float = 0.02  # the share of full thrust below which it stops weathervaning


# What 90 attempts of `tune_pid` found.
TUNED = {
    "wamv": Gains(2.5, 0.78, 1.49, 0.16, 0.69, 0.2, 0.59, 3.95, 1.16, 3.27, 0.13, 0.01),
    "otter": Gains(2.24, 0.53, 1.18, 0.34, 0.98, 0.3, 0.35, 1.89, 1.02, 2.94, 0.09, 0.02),
}


class Phase(Enum):
    APPROACH = auto()
    FACE = auto()  # the goal's heading, holding its place fore and aft only
    WEATHERVANE = auto()  # integral line of sight along the drift, bow or stern to it


class LineOfSight:
    """A `Navigator` that goes through the `Phase`s as the weather demands."""

    def __init__(self, vessel: Vessel, gains: Gains) -> None:
        self._vessel, self._gains = vessel, gains
        self._commands = np.linspace(-1, 1, 201)
        self._newtons = np.maximum.accumulate([vessel.thrusters.newtons(c) for c in self._commands])
        self._state: tuple[float, ...] = (0.0,) * 6
        self._upstream = self._push = 0.0
        self._astern, self._observed_at = False, -math.inf
        self._yaw_integral = self._surge_integral = 0.0
        self.set_goal((0, 0, 0))

    def set_goal(self, pose: ArrayLike) -> None:
        x, y, self._heading = np.asarray(pose, float).tolist()
        self._goal = complex(x, y)
        self._phase, self._phase_time = Phase.APPROACH, 0.0
        self._path: Route | None = None

    def set_path(self, points: ArrayLike, speed: float) -> None:
        self._path, self._speed = Route(np.asarray(points, float)), speed
        self._looked_at = -math.inf

    def observe(self, time: float, pose: Sequence[float], velocity: Sequence[float]) -> None:
        kept, self._observed_at = math.exp((self._observed_at - time) / SMOOTHING), time
        surge, sway = (
            v + kept * (old - v) for v, old in zip(velocity[:2], self._state[3:5], strict=True)
        )
        self._state = (*pose, surge, sway, velocity[2])

    def command(self, now: float) -> tuple[float, float]:
        heading, speed = self._along(self._path, now) if self._path else self._to_goal()
        gains, vessel, (_, _, yaw, surge, _, yaw_rate) = self._gains, self._vessel, self._state
        mass, _, inertia = vessel.inertia

        error, bandwidth = math.remainder(heading - yaw, math.tau), gains.yaw_bandwidth
        if abs(error) < 0.3:
            self._yaw_integral += STEP * bandwidth / 10 * error
        moment = bandwidth * (error + self._yaw_integral) - 2 * gains.yaw_damping * yaw_rate
        moment *= inertia * bandwidth
        if abs(speed - surge) < 0.3:
            self._surge_integral += STEP * gains.surge_bandwidth / 10 * (speed - surge)
        force = mass * gains.surge_bandwidth * (speed - surge + self._surge_integral)
        force += (vessel.linear_drag[0] + vessel.quadratic_drag[0] * abs(speed)) * speed
        self._push += STEP / PUSH_TIME * (force - self._push)
        return self._allocate(force, moment)

    fallback = command

    def _to_goal(self) -> tuple[float, float]:
        """The heading and the surge to hold. Vectors in the world are complex numbers."""
        gains, (x, y, yaw, surge, sway, _) = self._gains, self._state
        offset, bow = self._goal - complex(x, y), cmath.rect(1, yaw)
        self._choose_phase(offset, bow)
        closing = offset * min(gains.approach, gains.cruise / max(abs(offset), 1e-9))
        if self._phase is Phase.APPROACH:
            aim = closing - gains.sideslip * 1j * bow * sway
            astern = abs(offset) < NEAR and (aim / bow).real < 0
            heading = cmath.phase(-aim if astern else aim)
        elif self._phase is Phase.FACE:
            heading = self._heading
        else:
            ahead = offset - gains.hold_lead * complex(surge, sway) * bow
            correction = math.atan((ahead / cmath.rect(gains.hold_sight, self._upstream)).imag)
            self._upstream += STEP * gains.hold_integral * correction
            heading = self._upstream + correction + math.pi * self._astern
        return heading, (closing / bow).real

    def _choose_phase(self, offset: complex, bow: complex) -> None:
        gains, distance = self._gains, abs(offset)
        self._phase_time += STEP
        phase = self._phase
        if phase is Phase.APPROACH and distance < gains.radius:
            phase = Phase.FACE
        elif phase is Phase.FACE and distance > gains.radius + LEEWAY:
            phase = Phase.WEATHERVANE
            self._astern = self._push < 0
            self._upstream = cmath.phase(offset / distance + bow * math.copysign(1, self._push))
        elif phase is Phase.APPROACH and distance < NEAR / 2 and self._phase_time > PATIENCE:
            phase, self._astern = Phase.WEATHERVANE, (offset / bow).real < 0
            self._upstream = cmath.phase(offset)
        elif phase is Phase.WEATHERVANE and self._phase_time > PUSH_TIME * 2:
            calm = abs(self._push) < gains.calm * self._vessel.thrusters.ahead
            phase = Phase.APPROACH if calm or distance > NEAR else phase
        if phase is not self._phase:
            self._phase, self._phase_time = phase, 0.0

    def _along(self, path: Route, now: float) -> tuple[float, float]:
        gains, (x, y, _, surge, sway, _) = self._gains, self._state
        if now - self._looked_at > 0.099:
            path.advance(np.array([x, y]), 5.0, 0.0)
            self._sight = path.poses(np.array([path.sailed + gains.look_ahead]))[0].tolist()
            self._looked_at = now
        course = math.atan2(self._sight[1] - y, self._sight[0] - x)
        surge_wanted = math.sqrt(max(self._speed**2 - sway**2, self._speed**2 / 4))
        return course - gains.sideslip * math.atan2(sway, max(surge, 0.3)), surge_wanted

    def _allocate(self, force: float, moment: float) -> tuple[float, float]:
        """Where the thrusters cannot do both, turning comes first, but leaves something over."""
        thrusters = self._vessel.thrusters
        spared = min(max(-force / 2, -thrusters.ahead), thrusters.astern / 2)
        most = min(thrusters.astern - spared, (thrusters.ahead + thrusters.astern) / 2)
        turn = min(max(moment / thrusters.offset / 2, -most), most)
        push = min(max(force / 2, abs(turn) - thrusters.astern), thrusters.ahead - abs(turn))
        left, right = np.interp((push - turn, push + turn), self._newtons, self._commands).tolist()
        return left, right
