"""The odometry's innovation: each sample less what dead reckoning from the last one predicts.

This needs no model. Plane vectors are complex numbers: east + i north, or surge + i sway.
"""

import cmath
import math
from collections.abc import Sequence

LONGEST_OUTLIER = 0.5 + 1e-3  # s, and a little for the rounding of stamps
GATE = 6.0  # times the median innovation: four standard deviations of Gaussian noise
NOISE_PACE = 2.0  # factors of e per second by which that median may change
FINEST = 1e-4  # m, rad, m/s or rad/s: no sensor is this quiet
# Steps that pass however quiet the sensor is, since they hardly disturb the controller.
POSITION_STEP, HEADING_STEP, SPEED_STEP, YAW_RATE_STEP = 0.25, 0.15, 0.15, 0.1
ACCELERATION, YAW_ACCELERATION = 4.0, 15.0  # m/s² and rad/s², of the briskest small boats
SLOWEST_PERIOD = 0.2  # s between the samples of a sensor that is still fit to steer by

RECKONING, AVERAGING = 10.0, 60.0  # s over which the position's error is summed, and averaged
FIRST_ERROR = 0.1  # m, between that of RTK and that of plain GNSS
SLOW = 0.5  # m/s, beyond which a late velocity would pass for a poor fix


class Field:
    """One quantity of the odometry, and the gate on its innovation.

    A value that repeats is no new measurement: fast odometry repeats those of a slower sensor.

    Attributes:
        value: The last one that passed.
        innovation: The last one, or zero if it did not pass.
        jump: The sum of the innovations since one fell outside the gate, until they cancel.
        held: For how many seconds the value has repeated.
        reckoned: The change that was predicted for that time.
        rate: How fast it changed when it last passed.
    """

    def __init__(self, value: complex, least_step: float) -> None:
        self.value = self._latest = value
        self.innovation = self.jump = self.reckoned = 0j
        self.held = self.rate = 0.0
        self._least_step, self._median, self._resolution = least_step, least_step / GATE, math.inf

    @property
    def estimate(self) -> complex:
        return self.value + self.reckoned

    @property
    def noisy(self) -> bool:
        """Whether it jitters by more than rounding does, so that it cannot repeat by chance."""
        return self._median > 2 * max(self._resolution, FINEST)

    def observe(self, value: complex, predicted: complex, slack: float, elapsed: float) -> None:
        """`predicted` is the change since the last sample, and `slack` how far that may be off."""
        step, self._latest = value - self._latest, value
        self.innovation = 0j
        if abs(step) < 1e-9:
            self.reckoned, self.held = self.reckoned + predicted, self.held + elapsed
            return
        innovation, span = step - predicted - self.reckoned, self.held + elapsed
        gate = math.hypot(GATE * self._median, self._least_step + slack + abs(self.reckoned))
        self.reckoned, self.held = 0j, 0.0
        # Outliers cannot inflate a median, as they would a variance.
        pace = math.copysign(NOISE_PACE, abs(innovation) - self._median)
        self._median = max(self._median * math.exp(pace * min(span, SLOWEST_PERIOD)), FINEST)
        self._resolution = min(self._resolution, abs(step.real) or math.inf)
        self.jump += innovation
        if abs(self.jump) <= gate:
            self.value, self.innovation, self.jump = value, self.jump, 0j
            self.rate = abs(step) / span

    def accept_jump(self) -> complex:
        """Go on from the latest value, and return the jump to it."""
        jump, self.jump, self.value = self.jump, 0j, self._latest
        return jump


class DeadReckoning:
    """Drops a sample in which any field jumps, unless the jump has lasted for half a second.

    Attributes:
        correction: The jump in position and in heading that was accepted with the last sample.
    """

    def __init__(self, max_jump: float = math.inf) -> None:
        self._steps = min(POSITION_STEP, max_jump), HEADING_STEP, SPEED_STEP, YAW_RATE_STEP
        self._time, self._jumped_at = math.nan, math.inf
        self._start((0.0,) * 6)
        self.correction = 0j, 0.0
        self._drift, self._variance, self._averaged = 0j, FIRST_ERROR**2, RECKONING

    @property
    def error(self) -> float:
        """The RMS in metres by which the position strays from dead reckoning.

        Waves move both alike, while noise and a wandering GNSS fix do not. No controller can hold
        a boat much closer than the two agree, and trying to only wastes power.
        """
        return math.sqrt(self._variance)

    def observe(self, time: float, measured: Sequence[float]) -> bool:
        """Whether x, y, yaw, surge, sway and yaw rate pass the gate."""
        if math.isnan(self._time):
            self._time = time
            self._start(measured)
            return True
        elapsed, self._time = max(time - self._time, 1e-6), time
        self._innovate(elapsed, *measured)
        if abs(self.velocity.value) < SLOW and elapsed < 1:
            self._average_error(elapsed)
        self.correction = 0j, 0.0
        if any(field.jump for field in self._fields):
            self._jumped_at = min(self._jumped_at, time)
            if time - self._jumped_at <= LONGEST_OUTLIER:
                return False
            position, heading, _, _ = (field.accept_jump() for field in self._fields)
            self.correction = position, heading.real
        self._jumped_at = math.inf
        return True

    def _start(self, measured: Sequence[float]) -> None:
        x, y, yaw, surge, sway, yaw_rate = measured
        values = complex(x, y), yaw, complex(surge, sway), yaw_rate
        self._fields = tuple(map(Field, values, self._steps))
        self.position, self.heading, self.velocity, self.yaw_rate = self._fields
        self._yaw = yaw

    def _innovate(
        self, elapsed: float, x: float, y: float, yaw: float, surge: float, sway: float, rate: float
    ) -> None:
        position, heading, velocity, yaw_rate = self._fields
        old_velocity = velocity.value * cmath.rect(1, heading.value.real)
        old_rate, turn = yaw_rate.value.real, math.remainder(yaw - self._yaw, math.tau)
        self._yaw += turn

        # Unlike a glitch, a true change in the yaw rate shows in the heading too.
        most = YAW_ACCELERATION * (elapsed + min(yaw_rate.held, SLOWEST_PERIOD))
        yaw_rate.observe(rate, 0, min(4 * abs(turn / elapsed - old_rate), most), elapsed)
        most = ACCELERATION * (elapsed + min(velocity.held, SLOWEST_PERIOD))
        velocity.observe(complex(surge, sway), 0, most, elapsed)

        # The slack lets a wrong twist through, which is for the test of persistence to name.
        turned = elapsed * (old_rate + yaw_rate.value.real) / 2
        slack = elapsed * (max(abs(old_rate), abs(yaw_rate.value), heading.rate) + YAW_RATE_STEP)
        heading.observe(self._yaw, turned, slack, elapsed)
        moved = elapsed * (old_velocity + velocity.value * cmath.rect(1, heading.value.real)) / 2
        slack = elapsed * max(abs(old_velocity), abs(velocity.value), position.rate)
        position.observe(complex(x, y), moved, slack, elapsed)

    def _average_error(self, elapsed: float) -> None:
        self._drift += self.position.innovation - elapsed / RECKONING * self._drift
        self._averaged = min(self._averaged + elapsed, AVERAGING)
        self._variance += elapsed / self._averaged * (abs(self._drift) ** 2 - self._variance)
