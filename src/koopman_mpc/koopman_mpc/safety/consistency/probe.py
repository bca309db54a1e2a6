"""A brief change of thrust that settles a doubt about the boat.

Under steady thrust, a jammed thruster looks like a weak one, a dead one like a change in the
weather, and a compass error like a cross current. Coasting shows up the first, a turn to each side
the second, and braking the third. A probe starts gently, and grows for as long as the doubt does:
it takes full thrust to stand out from steep waves.
"""

import math
from typing import Literal

import numpy as np

from ddkl.arrays import Array
from koopman_mpc.safety.consistency.dynamics import Verdict
from koopman_mpc.safety.faults import Cause

LENGTH = 3.0  # s: the dynamic test smooths away a turn of much less than half of this
PAUSE = 7.0  # s after a probe, in which the controller has the boat again
GENTLE = 0.25  # of full thrust, which stands out from dead bands and from ripples
MOST_WAY = 0.4  # likewise, the thrust that may go on during a turn, so that it needs little room
SURPRISING, ALARMING = 3.5, 12.0  # the surprises that call for a gentle probe, and for a full one
LIVELY = 6.0  # more of it for a change by full thrust, since a manoeuvre is a probe in itself
HABIT, HABIT_TIME = 3.0, 600.0  # and for each probe, fading over seconds: some days are rough


class Probe:
    """Works on (2,) thrust, as shares of the most.

    Attributes:
        count: How many there have been.
    """

    def __init__(self) -> None:
        self.count, self._began, self._habit = 0, -math.inf, 0.0
        self._called_for = self._running = False
        self._kind: Literal["coast", "turn", "brake"] = "turn"
        self._way, self._trim, self._alarm = 1.0, 0.0, 0.0

    def consider(self, verdict: Verdict, thrust: Array, time: float) -> None:
        """`thrust` is (N, 2), that of the last `LENGTH` seconds."""
        alarm = float(np.interp(verdict.surprise, (SURPRISING, ALARMING), (0, 1)))
        self._alarm = max(alarm, self._alarm * self.is_due(time))
        if time - self._began <= LENGTH + PAUSE:
            return
        if verdict.fault.cause is Cause.HEADING_OFF:
            self._kind, thrust = "brake", thrust.mean(axis=1)  # turning shows little of it
        elif verdict.jammed and np.abs(thrust[-1]).max() > GENTLE:
            self._kind = "coast"
        else:
            self._kind = "turn"
        needed = SURPRISING + LIVELY * np.ptp(thrust, axis=0).max() + self._habit_at(time)
        self._called_for = verdict.surprise > needed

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
        calm, first_half = 1 - self._alarm, time - self._began < LENGTH / 2
        strength = self._alarm + calm * GENTLE
        if self._kind == "coast":
            most_way, turn = 0.0, 0.0
        elif self._kind == "brake":
            most_way, turn = -strength if first_half else 1.0, 0.0
        else:  # the controller's own turn is first carried further, since it may be in vain
            side = math.copysign(strength, self._trim) * (1 if first_half else -1)
            most_way, turn = calm * MOST_WAY, calm * self._trim + side
        ahead = self._way * min(self._way * ahead, most_way)
        return np.array([ahead - turn, ahead + turn])

    def _habit_at(self, time: float) -> float:
        return self._habit * math.exp((self._began - time) / HABIT_TIME)
