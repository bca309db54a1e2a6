"""GNSS and a compass, with the errors that no averaging removes.

Planar vectors are complex numbers: east + i north, or surge + i sway.
"""

import cmath
import math
import random
from collections import deque
from typing import Annotated

from pydantic import Field

from usv_sim.boat import State
from usv_sim.vessel import STEP, Description

DRIFT_TIME = 60.0  # seconds over which the errors of GNSS and compass renew themselves

Lever = Annotated[float, Field(ge=-20, le=20)]


class SensorErrors(Description):
    """By default there are none."""

    gnss_drift: float = Field(default=0.0, ge=0, le=100)
    """Standard deviation in m of a position error that wanders over about a minute."""
    gnss_jump: float = Field(default=0.0, ge=0, le=100)
    """Metres by which the position jumps when the satellites change."""
    gnss_jump_interval: float = Field(default=60.0, ge=1)
    """Mean seconds between the jumps of gnss_jump."""
    compass_bias: float = Field(default=0.0, ge=-math.pi, le=math.pi)
    """Radians added to the heading."""
    compass_drift: float = Field(default=0.0, ge=0, le=1)
    """Standard deviation in rad of a heading error that wanders over about a minute."""
    antenna: tuple[Lever, Lever] = (0.0, 0.0)
    """Metres ahead and to port of the boat's centre at which position and velocity are taken."""
    velocity_lag: float = Field(default=0.0, ge=0, le=10)
    """Time constant in seconds of the receiver's filter on the linear velocity."""
    velocity_delay: float = Field(default=0.0, ge=0, le=10)
    """Seconds by which the linear velocity is older than its stamp."""

    def any(self) -> bool:
        fields = SensorErrors.model_fields.items()
        return any(getattr(self, name) != field.default for name, field in fields)


NO_ERRORS = SensorErrors()
# A receiver without corrections and a magnetic compass, as on most small boats.
PLAIN_GNSS = SensorErrors(
    gnss_drift=0.7,
    gnss_jump=0.3,
    compass_bias=0.04,
    compass_drift=0.02,
    antenna=(-0.2, 0.1),
    velocity_lag=0.15,
    velocity_delay=0.1,
)


class Receiver:
    """Its velocity comes from the Doppler shift, and so knows nothing of the position's drift."""

    def __init__(self, errors: SensorErrors, seed: int) -> None:
        self._errors, self._antenna = errors, complex(*errors.antenna)
        self._random = random.Random(f"receiver {seed}")
        self._position_error, self._heading_error = Drift(self._random), Drift(self._random)
        self._jumps = self._filtered = 0j
        self._memory = math.exp(-STEP / errors.velocity_lag) if errors.velocity_lag else 0.0
        self._velocities: deque[complex] = deque(maxlen=round(errors.velocity_delay / STEP) + 1)

    def measure(self, state: State) -> State:
        """Call at every step."""
        self._position_error.advance(STEP)
        self._heading_error.advance(STEP)
        self._jumps *= math.exp(-STEP / DRIFT_TIME)
        if self._random.random() < STEP / self._errors.gnss_jump_interval:
            self._jumps += cmath.rect(self._errors.gnss_jump, self._random.uniform(0, math.tau))

        own = complex(state.surge, state.sway) + 1j * state.yaw_rate * self._antenna
        over_ground = own * cmath.rect(1, state.yaw)
        self._filtered = over_ground + self._memory * (self._filtered - over_ground)
        self._velocities.append(self._filtered)
        time, x, y, yaw, *_ = self.locate(state)
        velocity = self._velocities[0] * cmath.rect(1, -yaw)
        return State(time, x, y, yaw, velocity.real, velocity.imag, state.yaw_rate)

    def locate(self, state: State) -> State:
        errors, (time, x, y, yaw, *velocity) = self._errors, state
        shift = errors.gnss_drift * self._position_error.value + self._jumps
        shift += self._antenna * cmath.rect(1, yaw)
        yaw += errors.compass_bias + errors.compass_drift * self._heading_error.value.real
        return State(time, x + shift.real, y + shift.imag, math.remainder(yaw, math.tau), *velocity)


class Drift:
    """A smooth random process in the plane, with a standard deviation of 1 along each axis.

    It is a Gauss-Markov process, smoothed as a receiver's own filter would.
    """

    SMOOTHING = 5.0  # seconds

    def __init__(self, source: random.Random) -> None:
        self._gauss = source.gauss
        self.value = self._rough = complex(source.gauss(), source.gauss())

    def advance(self, seconds: float) -> None:
        kept = math.exp(-seconds / DRIFT_TIME)
        # The smoothing takes some variance away, which is made up for here.
        spread = math.sqrt((1 - kept * kept) * (1 + self.SMOOTHING / DRIFT_TIME))
        self._rough = kept * self._rough + spread * complex(self._gauss(), self._gauss())
        self.value += (self._rough - self.value) * -math.expm1(-seconds / self.SMOOTHING)
