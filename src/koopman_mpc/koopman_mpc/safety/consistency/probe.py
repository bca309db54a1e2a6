"""A brief change of thrust that settles a doubt about the boat.

Under steady thrust, a jammed thruster looks like a weak one, and a dead one like a change in the
weather. Coasting shows up the first, and a turn to each side the second.
"""

import math

import numpy as np

from ddkl.arrays import Array
from koopman_mpc.safety.consistency.dynamics import Verdict

LENGTH = 3.0  # s: the dynamic test smooths away a turn of much less than half of this
PAUSE = 7.0  # s after a probe, in which the controller has the boat again
TURN = 0.25  # of full thrust, which stands out from dead bands and from waves
MOST_WAY = 0.4  # likewise, the thrust that may go on during the turn, so that it needs little room
SURPRISING = 3.5  # the surprise that calls for a probe
LIVELY = 6.0  # more of it for a change by full thrust, since a manoeuvre is a probe in itself
HABIT, HABIT_TIME = 3.0, 600.0  # and for each probe, fading over seconds: some days are rough


class Probe:
    """Works on (2,) thrust, as shares of the most.

    Attributes:
        count: How many there have been.
    """

    def __init__(self) -> None:
        self.count, self._began, self._habit = 0, -math.inf, 0.0
        self._called_for = self._running = self._coasts = False
        self._way, self._trim = 1.0, 0.0

    def consider(self, verdict: Verdict, thrust: Array, time: float) -> None:
        """`thrust` is (N, 2), that of the last `LENGTH` seconds."""
        if time - self._began > LENGTH + PAUSE:
            needed = SURPRISING + LIVELY * np.ptp(thrust, axis=0).max() + self._habit_at(time)
            self._called_for = verdict.surprise > needed
            self._coasts = verdict.jammed and np.abs(thrust[-1]).max() > TURN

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
        ahead = self._way * min(self._way * ahead, 0.0 if self._coasts else MOST_WAY)
        # A turn that the controller asks for is first carried further, since it may be in vain.
        side = math.copysign(TURN, self._trim) * (1 if time - self._began < LENGTH / 2 else -1)
        turn = 0.0 if self._coasts else self._trim + side
        return np.array([ahead - turn, ahead + turn])

    def _habit_at(self, time: float) -> float:
        return self._habit * math.exp((self._began - time) / HABIT_TIME)
