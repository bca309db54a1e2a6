"""A vessel afloat: three degrees of freedom, stepped at 50 Hz.

Benchmarks take millions of steps, so this is all plain floats.
"""

import math
import random
from typing import NamedTuple

from pydantic import Field

from usv_sim.vessel import STEP, Description, NotNegative, Vessel

GUST_TIME = 2.0  # seconds over which a gust dies away

Triple = tuple[float, float, float]


class State(NamedTuple):
    """Pose in the world (ENU) and velocity over the ground in the body frame (FLU)."""

    time: float
    x: float
    y: float
    yaw: float
    surge: float
    sway: float
    yaw_rate: float


class Conditions(Description):
    """The day's weather and wear. The default is calm water and a boat as it was built."""

    current: tuple[float, float] = (0.0, 0.0)
    """The water's velocity, east and north, in m/s."""
    wind: tuple[float, float] = (0.0, 0.0)
    """The air's mean velocity, east and north, in m/s."""
    gust: float = Field(default=0.0, ge=0, le=20)
    """Standard deviation of the wind's speed, in m/s."""
    thruster_lag: float = Field(default=0.0, ge=0, le=10)
    """Seconds added to the thrusters' time constant."""
    thruster_strength: tuple[NotNegative, NotNegative] = (1.0, 1.0)
    """Factors on the left and the right thrust."""


CALM = Conditions()


class Boat:
    """Give it a `command`, let it `step`, and read its `state`. It starts at rest.

    Attributes:
        commands: The left and right command that the next step will act on.
        thrust: The left and right thrust during the last step, in newtons.
    """

    def __init__(
        self,
        vessel: Vessel,
        conditions: Conditions = CALM,
        pose: Triple = (0.0, 0.0, 0.0),
        seed: int = 0,
    ) -> None:
        self.vessel = vessel
        self.conditions = conditions
        self.state = State(0.0, *pose, 0.0, 0.0, 0.0)
        self.commands = self.thrust = self._shafts = (0.0, 0.0)
        self._inertia = vessel.inertia
        lag = vessel.thrusters.lag + conditions.thruster_lag
        self._shaft_memory = math.exp(-STEP / lag) if lag else 0.0
        self._steps = self._command_expiry = 0
        self._wind = conditions.wind
        self._gust = 0.0
        self._random = random.Random(seed)

    def command(self, left: float, right: float) -> None:
        """Hold these, clipped to [-1, 1], until the next command or the time-out. NaN stops."""
        if not math.isfinite(left + right):
            left = right = 0.0
        self.commands = min(max(float(left), -1.0), 1.0), min(max(float(right), -1.0), 1.0)
        self._command_expiry = self._steps + round(self.vessel.thrusters.timeout / STEP)

    def step(self) -> State:
        """Advance by `STEP` with the midpoint rule."""
        self._turn_shafts()
        if self.conditions.gust:
            self._blow()
        _, x, y, yaw, u, v, r = self.state
        half = STEP / 2
        du, dv, dr = self.acceleration(yaw, u, v, r, self.thrust)
        mid_yaw, mid_u, mid_v, mid_r = yaw + half * r, u + half * du, v + half * dv, r + half * dr
        du, dv, dr = self.acceleration(mid_yaw, mid_u, mid_v, mid_r, self.thrust)
        cos, sin = math.cos(mid_yaw), math.sin(mid_yaw)
        self._steps += 1
        self.state = State(
            self._steps * STEP,
            x + STEP * (cos * mid_u - sin * mid_v),
            y + STEP * (sin * mid_u + cos * mid_v),
            math.remainder(yaw + STEP * mid_r, math.tau),
            u + STEP * du,
            v + STEP * dv,
            r + STEP * dr,
        )
        if self._steps >= self._command_expiry:
            self.commands = 0.0, 0.0
        return self.state

    def acceleration(
        self, yaw: float, u: float, v: float, r: float, thrust: tuple[float, float]
    ) -> Triple:
        """Solve M ν̇ + C(ν) ν + D(ν) ν = τ, with ν the velocity through the water.

        `u`, `v`, `r` and the result are over the ground; `thrust` is left and right in newtons.
        """
        vessel, (m11, m22, m66) = self.vessel, self._inertia
        m26, linear, quadratic = vessel.sway_yaw_coupling, vessel.linear_drag, vessel.quadratic_drag
        cos, sin = math.cos(yaw), math.sin(yaw)
        east, north = self._wind
        air_u, air_v = cos * east + sin * north - u, cos * north - sin * east - v
        east, north = self.conditions.current
        current_u, current_v = cos * east + sin * north, cos * north - sin * east
        u, v = u - current_u, v - current_v

        surge_momentum, sway_momentum = m11 * u, m22 * v + m26 * r
        surge_force = (
            thrust[0]
            + thrust[1]
            + sway_momentum * r
            - (linear[0] + quadratic[0] * abs(u)) * u
            + vessel.windage[0] * air_u * abs(air_u)
        )
        sway_force = (
            -surge_momentum * r
            - (linear[1] + quadratic[1] * abs(v)) * v
            + vessel.windage[1] * air_v * abs(air_v)
        )
        moment = (
            vessel.thrusters.offset * (thrust[1] - thrust[0])
            + surge_momentum * v
            - sway_momentum * u
            - (linear[2] + quadratic[2] * abs(r)) * r
            - vessel.windage[2] * air_u * air_v
        )
        determinant = m22 * m66 - m26 * m26
        # Seen from a turning hull, a steady current turns the other way.
        return (
            surge_force / m11 + r * current_v,
            (m66 * sway_force - m26 * moment) / determinant - r * current_u,
            (m22 * moment - m26 * sway_force) / determinant,
        )

    def _turn_shafts(self) -> None:
        thrusters, wear = self.vessel.thrusters, self.conditions.thruster_strength
        left, right = self.commands
        left += self._shaft_memory * (self._shafts[0] - left)
        right += self._shaft_memory * (self._shafts[1] - right)
        self._shafts = left, right
        self.thrust = (
            thrusters.newtons(left) * thrusters.strength[0] * wear[0],
            thrusters.newtons(right) * thrusters.strength[1] * wear[1],
        )

    def _blow(self) -> None:
        """As in VRX, the wind keeps its direction and its speed is a Gauss-Markov process."""
        kept = math.exp(-STEP / GUST_TIME)
        fresh = self._random.gauss(0.0, self.conditions.gust * math.sqrt(1 - kept * kept))
        self._gust = kept * self._gust + fresh
        east, north = self.conditions.wind
        speed, direction = math.hypot(east, north) + self._gust, math.atan2(north, east)
        self._wind = speed * math.cos(direction), speed * math.sin(direction)
