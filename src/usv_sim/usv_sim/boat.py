"""A vessel afloat: three degrees of freedom, stepped at 50 Hz.

Benchmarks take millions of steps, so this is all plain floats.
"""

import cmath
import math
import random
from typing import NamedTuple, Self

from pydantic import Field, model_validator

from usv_sim.mishaps import NO_MISHAP, Mishap
from usv_sim.vessel import STEP, Description, NotNegative, Vessel
from usv_sim.waves import Waves, wavelength

GUST_TIME = 2.0  # seconds over which a gust dies away
GROUNDING_TIME = 0.2  # likewise, the motion of a boat that runs aground
STEEPEST_WAVE = 1 / 7  # height over length, at which a wave breaks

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
    wave_height: float = Field(default=0.0, ge=0, le=10)
    """The waves' significant height, in m. They move the boat to and fro, and push it along."""
    wave_period: float = Field(default=3.0, ge=1, le=20)
    """The waves' peak period, in s."""
    wave_direction: float = 0.0
    """Where the waves travel, in rad from east."""
    reversal_pause: float = Field(default=0.0, ge=0, le=5)
    """Seconds for which a thruster stays off before it runs the other way."""
    thruster_lag: float = Field(default=0.0, ge=0, le=10)
    """Seconds added to the thrusters' time constant."""
    thruster_strength: tuple[NotNegative, NotNegative] = (1.0, 1.0)
    """Factors on the left and the right thrust."""

    @model_validator(mode="after")
    def _can_be_simulated(self) -> Self:
        if max(map(abs, self.current)) > 10 or max(map(abs, self.wind)) > 50:
            raise ValueError("a current over 10 m/s or a wind over 50 m/s cannot be simulated")
        if self.wave_height > STEEPEST_WAVE * wavelength(self.wave_period):
            raise ValueError("waves of this wave_height would break; give a longer wave_period")
        return self


CALM = Conditions()


class Drive:
    """A speed controller, which lets its motor run down before it reverses it."""

    def __init__(self, dead_band: float, pause: float) -> None:
        self._dead_band, self._pause = dead_band, round(pause / STEP)
        self._direction, self._idle_steps = 0.0, 0

    def follow(self, command: float) -> float:
        reverses = command * self._direction < 0 and self._idle_steps < self._pause
        if reverses or abs(command) <= self._dead_band:
            self._idle_steps += 1
            return 0.0
        self._direction, self._idle_steps = command, 0
        return command


class Boat:
    """Give it a `command`, let it `step`, and read its `state`. It starts at rest.

    Attributes:
        slow: The state without the motion to and fro that waves add.
        commands: The left and right command that the next step will act on.
        thrust: The left and right thrust during the last step, in newtons.
    """

    def __init__(
        self,
        vessel: Vessel,
        conditions: Conditions = CALM,
        pose: Triple = (0.0, 0.0, 0.0),
        seed: int = 0,
        mishap: Mishap = NO_MISHAP,
    ) -> None:
        self.vessel = vessel
        self.conditions = conditions
        self.mishap = mishap
        self.state = self.slow = State(0.0, *pose, 0.0, 0.0, 0.0)
        self.commands = self.thrust = self._shafts = (0.0, 0.0)
        self._unloaded, self._inertia, self._payload = vessel, vessel.inertia, 0.0
        lag = vessel.thrusters.lag + conditions.thruster_lag
        self._shaft_memory = math.exp(-STEP / lag) if lag else 0.0
        self._steps = self._command_expiry = 0
        self._wind = conditions.wind
        self._gust = 0.0
        self._random = random.Random(seed)
        self._drives = [Drive(vessel.thrusters.dead_band, conditions.reversal_pause) for _ in "lr"]
        sea = conditions.wave_height, conditions.wave_period, conditions.wave_direction
        self._waves = Waves(vessel, *sea, seed) if conditions.wave_height else None
        self._wave_shift, self._wave_turn, self._wave_force = 0j, 0.0, (0.0, 0.0)
        self._time_afloat = 0.0

    def command(self, left: float, right: float) -> None:
        """Hold these, clipped to [-1, 1], until the next command or the time-out. NaN stops."""
        if not math.isfinite(left + right):
            left = right = 0.0
        self.commands = min(max(float(left), -1.0), 1.0), min(max(float(right), -1.0), 1.0)
        self._command_expiry = self._steps + round(self.vessel.thrusters.timeout / STEP)

    def step(self) -> State:
        """Advance by `STEP`."""
        self._turn_shafts()
        self._steps += 1
        self._move()
        if self._steps >= self._command_expiry:
            self.commands = 0.0, 0.0
        return self.state

    def _move(self) -> None:
        """Renew the state under `thrust`, with the midpoint rule."""
        if self.conditions.gust:
            self._blow()
        self._load()
        time, x, y, yaw, u, v, r = self.slow
        aground = self.mishap.at(time) == "aground"
        acceleration, half = _grounding if aground else self.acceleration, STEP / 2
        du, dv, dr = acceleration(yaw, u, v, r, self.thrust)
        mid_yaw, mid_u, mid_v, mid_r = yaw + half * r, u + half * du, v + half * dv, r + half * dr
        du, dv, dr = acceleration(mid_yaw, mid_u, mid_v, mid_r, self.thrust)
        cos, sin = math.cos(mid_yaw), math.sin(mid_yaw)
        self.state = self.slow = State(
            self._steps * STEP,
            x + STEP * (cos * mid_u - sin * mid_v),
            y + STEP * (sin * mid_u + cos * mid_v),
            math.remainder(yaw + STEP * mid_r, math.tau),
            u + STEP * du,
            v + STEP * dv,
            r + STEP * dr,
        )
        if self._waves:
            self._ride(self._waves, aground)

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
            + self._wave_force[0]
        )
        sway_force = (
            -surge_momentum * r
            - (linear[1] + quadratic[1] * abs(v)) * v
            + vessel.windage[1] * air_v * abs(air_v)
            + self._wave_force[1]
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

    def _load(self) -> None:
        payload = self.mishap.amount if self.mishap.at(self.slow.time) == "payload" else 0.0
        if payload != self._payload:
            self._payload, self.vessel = payload, self._unloaded.loaded(payload)
            self._inertia = self.vessel.inertia

    def _turn_shafts(self) -> None:
        thrusters, wear = self.vessel.thrusters, self.conditions.thruster_strength
        left, right = self.mishap.commands(self.slow.time, *self.commands)
        if self.conditions.reversal_pause:
            left, right = self._drives[0].follow(left), self._drives[1].follow(right)
        left += self._shaft_memory * (self._shafts[0] - left)
        right += self._shaft_memory * (self._shafts[1] - right)
        self._shafts = left, right
        harm = self.mishap.strength(self.slow.time)
        self.thrust = (
            thrusters.newtons(left) * thrusters.strength[0] * wear[0] * harm[0],
            thrusters.newtons(right) * thrusters.strength[1] * wear[1] * harm[1],
        )

    def _ride(self, waves: Waves, aground: bool) -> None:
        """Add the waves' motion to the slow one. For a boat aground they stand still."""
        time, x, y, yaw, u, v, r = self.slow
        self._time_afloat += 0.0 if aground else STEP
        last_shift, last_turn = self._wave_shift, self._wave_turn
        shift, turn, self._wave_force = waves.act(self._time_afloat, x, y, yaw)
        self._wave_shift, self._wave_turn = shift, turn
        over_ground = complex(u, v) * cmath.rect(1, yaw) + (shift - last_shift) / STEP
        own = over_ground * cmath.rect(1, -yaw - turn)
        pose = x + shift.real, y + shift.imag, math.remainder(yaw + turn, math.tau)
        self.state = State(time, *pose, own.real, own.imag, r + (turn - last_turn) / STEP)

    def _blow(self) -> None:
        """As in VRX, the wind keeps its direction and its speed is a Gauss-Markov process."""
        kept = math.exp(-STEP / GUST_TIME)
        fresh = self._random.gauss(0.0, self.conditions.gust * math.sqrt(1 - kept * kept))
        self._gust = kept * self._gust + fresh
        east, north = self.conditions.wind
        speed, direction = math.hypot(east, north) + self._gust, math.atan2(north, east)
        self._wind = speed * math.cos(direction), speed * math.sin(direction)


def _grounding(yaw: float, u: float, v: float, r: float, thrust: tuple[float, float]) -> Triple:
    """In place of `Boat.acceleration`: the ground outweighs every other force."""
    return -u / GROUNDING_TIME, -v / GROUNDING_TIME, -r / GROUNDING_TIME
