"""Reaching and holding a pose with a boat that cannot push sideways."""

import cmath
import math
from enum import Enum, auto

import numpy as np

from ddkl.arrays import Array
from koopman_mpc.guidance.drift import Drift
from koopman_mpc.guidance.probe import Probe
from koopman_mpc.guidance.rest import STILL_WATER, Rest
from koopman_mpc.plant.performance import Performance

NEAR, FIRST_TRY = 1.5, 11.0  # metres, and seconds from then on in which it makes for the whole pose
COASTING = 3.0  # seconds for which an offset must stay small, to count as small
IN_LINE_DISTANCE, IN_LINE_ANGLE = 0.5, 0.2  # metres and radians

STRONG_DRIFT, FAINT_DRIFT, PROVEN_DRIFT = 0.14, 0.035, 0.025  # m/s
# A boat does not leave to drift in if it was never so many metres away, or has since been there.
AWAY, THERE, THERE_ANGLE = 3.0, 0.1, 0.05
LAST_LEG = 3.0  # seconds at top speed from the goal, at which drifting in begins
OVERDUE = 3.0  # seconds that drifting in may take longer than planned
HABIT, HABIT_TIME = 0.5, 30.0  # how firmly it keeps the same end to the drift, after so long


class Phase(Enum):
    """What the boat is making for."""

    WHOLE_POSE = auto()
    IN_LINE = auto()  # all but a sideways offset that is too small to be worth a shunt
    DRIFT_IN = auto()  # a spot upstream, from which a cross-drift carries it through the pose
    WEATHERVANE = auto()  # the position, with bow or stern to the drift


class Station:
    """The whole pose comes first, if only in passing. After that, heading gives way to a drift.

    Vectors are complex numbers in the goal's frame: real along its heading, imaginary across.

    Attributes:
        heading: The goal's, or along the drift while weathervaning.
    """

    def __init__(self, goal: Array, may_drift_in: bool) -> None:
        self._may_drift_in, self._place = may_drift_in, complex(goal[0], goal[1])
        self.heading = self._goal_heading = float(goal[2])
        self._to_world = cmath.rect(1, self.heading)
        self._recent_offset = 0j
        self._start_over()

    def _start_over(self) -> None:
        self.phase, self.drift, self._rest, self._probe = Phase.WHOLE_POSE, Drift(), Rest(), Probe()
        self._was_away = self._was_pushed_aside = False
        self._near_for = self._in_phase_for = 0.0

    @property
    def resting(self) -> bool:
        return self._rest.has_begun or self._probe.coasting

    def update(
        self, state: Array, current: Array, performance: Performance, elapsed: float
    ) -> None:
        """Choose the phase, the heading and whether to rest, `elapsed` seconds after last time."""
        x, y, yaw = state[:3].tolist()
        offset = (complex(x, y) - self._place) / self._to_world
        velocity = offset - self._recent_offset  # which trails it by a second
        coasted, angle = offset + COASTING * velocity, math.remainder(yaw - self.heading, math.tau)
        self._recent_offset += elapsed * velocity
        self.drift.update(complex(*current.tolist()) / self._to_world, elapsed)
        is_there = abs(offset) < THERE and abs(angle) < THERE_ANGLE
        self._was_away = abs(offset) > AWAY or (self._was_away and not is_there)
        if abs(offset) < NEAR or self._near_for:
            self._near_for += elapsed

        phase = self._phase_in_drift(offset, performance) or self._calm_phase(
            offset, coasted, angle
        )
        self._enter(phase, elapsed)
        self.heading = self._vane(performance) if phase is Phase.WEATHERVANE else self._goal_heading
        self._rest.update(max(abs(offset), abs(coasted)), angle, self.drift.sure_speed, elapsed)
        if phase is Phase.WEATHERVANE:
            drift = self.drift.lasting_speed
            self._probe.update(drift, abs(offset), abs(velocity), performance, elapsed)
        if self._probe.found_calm:
            self._start_over()

    def aim(self, state: Array, reach: float) -> Array:
        """The pose to make for: the station, or a point `reach` metres along the way to it."""
        position = complex(state[0], state[1])
        distance, bearing = cmath.polar(self._place - position)
        if distance <= reach:
            return np.array([self._place.real, self._place.imag, self.heading])
        point = position + cmath.rect(reach, bearing)
        return np.array([point.real, point.imag, bearing])

    def way_in(self, times: Array) -> Array:
        """(N, 3) poses that drift onto the goal, one horizon after drifting in began."""
        due = times[-1] - self._in_phase_for
        points = self._place + (times - due) * self.drift.mean.imag * 1j * self._to_world
        return np.column_stack([points.real, points.imag, np.full(len(times), self.heading)])

    def _enter(self, phase: Phase, elapsed: float) -> None:
        if (self.phase, phase) == (Phase.IN_LINE, Phase.WHOLE_POSE) and self._near_for > FIRST_TRY:
            self._was_pushed_aside = True  # which proves the drift real
        if phase is self.phase:
            self._in_phase_for += elapsed
        else:
            self.phase, self._in_phase_for, self._probe = phase, 0.0, Probe()

    def _phase_in_drift(self, offset: complex, performance: Performance) -> Phase | None:
        """None where the water counts as calm."""
        across, speed = self.drift.mean.imag, self.drift.sure_speed
        if self.phase is Phase.WEATHERVANE:
            return self.phase if speed > STILL_WATER else None
        if self.phase is Phase.DRIFT_IN:
            if abs(across) < FAINT_DRIFT:
                return None
            is_downstream = offset.imag * across > 0
            is_over = self._in_phase_for > performance.horizon + (0 if is_downstream else OVERDUE)
            return Phase.WEATHERVANE if is_over else self.phase
        if self._near_for > FIRST_TRY:
            return Phase.WEATHERVANE if speed > self._least_drift() else None
        if abs(across) < STRONG_DRIFT:
            return None
        if self._may_drift_in and self._was_away:
            return Phase.DRIFT_IN if abs(offset) < LAST_LEG * performance.ahead else None
        return Phase.WEATHERVANE if self._near_for else None

    def _least_drift(self) -> float:
        """The m/s for which heading gives way. An arrival leaves a false drift that fades."""
        if self._was_pushed_aside:
            return PROVEN_DRIFT
        return FAINT_DRIFT * (2 if self._near_for < 2 * FIRST_TRY else 1)

    def _calm_phase(self, offset: complex, coasted: complex, angle: float) -> Phase:
        metres, _ = self._rest.tolerances
        beside = max(abs(offset.imag), abs(coasted.imag)) / metres
        if self.phase is Phase.IN_LINE:
            in_line = beside < 2
        else:
            in_line = beside < 1 and abs(offset) < IN_LINE_DISTANCE and abs(angle) < IN_LINE_ANGLE
        return Phase.IN_LINE if in_line else Phase.WHOLE_POSE

    def _vane(self, performance: Performance) -> float:
        """Bow or stern to the drift, whichever is nearer the goal's heading and has the power."""
        speed, upstream = cmath.polar(-self.drift.mean * self._to_world)
        habit = HABIT * min(self._in_phase_for / HABIT_TIME, 1) * math.cos(upstream - self.heading)
        stern_first = math.cos(upstream - self._goal_heading) + habit < 0
        return upstream + math.pi * (stern_first and speed < 0.7 * performance.astern)
