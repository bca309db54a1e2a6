"""A brief excitation that settles whether the boat is sound.

Under steady thrust, a jammed thruster looks like a weak one, a dead one like a change in the
weather, and a compass error like a cross current. Easing off and turning to each side shows up the
first two, and braking the third. A probe starts gently, and grows with the evidence: it takes full
thrust to stand out from steep waves.
"""

import math

import numpy as np

from ddkl.arrays import Array
from koopman_mpc.safety.consistency.cusum import ALARM
from koopman_mpc.safety.consistency.dynamics import SUSPICIOUS

LENGTH = 3.0  # s: half of it is long enough for a slow motor to follow
PAUSE = 1.0  # s after a probe, in which the controller has the boat again
GENTLE = 0.25  # of full thrust, which stands out from dead bands and from ripples
URGENT = 0.4 * ALARM  # more log-odds than called for a probe bring it to full thrust
HABIT, HABIT_TIME = 1.5, 600.0  # more are needed after each probe, fading over s: days differ


class Probe:
    """Works on (2,) thrust, as shares of the most.

    Attributes:
        count: How many there have been.
    """

    def __init__(self) -> None:
        self.count, self._began, self._habit = 0, -math.inf, 0.0
        self._called_for = self._running = self._brakes = False
        self._way, self._trim, self._urgency, self._needed = 1.0, 0.0, 0.0, SUSPICIOUS

    def consider(self, log_odds: float, compass: bool, time: float) -> None:
        """By the log-odds of a change in the boat, and whether that is likeliest in its compass."""
        if time - self._began >= LENGTH:
            self._needed, self._urgency = min(SUSPICIOUS + self._habit_at(time), ALARM / 2), 0.0
            self._called_for = log_odds >= self._needed and time - self._began > LENGTH + PAUSE
            self._brakes = compass
        self._urgency = min(max((log_odds - self._needed) / URGENT, self._urgency), 1)

    def cancel(self) -> None:
        self._called_for = self._running = False

    def is_due(self, time: float) -> bool:
        return self._called_for or (self._running and time - self._began < LENGTH)

    def thrust(self, wanted: Array, time: float) -> Array:
        """In place of `wanted`, while it is due. The controller may always brake in full."""
        ahead, turn = wanted.mean(), (wanted[1] - wanted[0]) / 2
        if self._called_for:
            self.count, self._habit = self.count + 1, self._habit_at(time) + HABIT
            self._began, self._called_for, self._running = time, False, True
            self._way, self._trim = math.copysign(1, ahead), turn
        calm, first_half = 1 - self._urgency, time - self._began < LENGTH / 2
        strength = self._urgency + calm * GENTLE
        if self._brakes:
            most_way, turn = -strength if first_half else 1.0, 0.0
        else:  # the controller's own turn is first carried further, since it may be in vain
            side = math.copysign(strength, self._trim) * (1 if first_half else -1)
            most_way, turn = calm * GENTLE, calm * self._trim + side
        ahead = self._way * min(self._way * ahead, most_way)
        return np.array([ahead - turn, ahead + turn])

    def _habit_at(self, time: float) -> float:
        return self._habit * math.exp((self._began - time) / HABIT_TIME)
