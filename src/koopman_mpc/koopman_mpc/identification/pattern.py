"""An identification pattern for a boat of which nothing is known yet."""

import cmath
import math
import random

from koopman_mpc.safety.commands import ZERO, Commands
from koopman_mpc.safety.faults import Cause, FaultError
from koopman_mpc.safety.loop import ControlLaw
from koopman_mpc.safety.odometry import Triple

HOLD = (0.4, 3.0)  # s; commands that change faster hardly move a boat
RUN = (2.0, 6.0)  # s of a straight run, which has to reach speed
LOOK_AHEAD = 3.0  # s of travel, which is about what a boat needs to stop
TURN_BACK, CARRY_ON = 0.7, 0.4  # shares of the radius
YAW_DAMPING = 1.0  # s


class Pattern(ControlLaw):
    """Held random commands, straight runs and coasting; near the edge it heads for the centre.

    The centre is where the boat was last armed.

    Attributes:
        limit: The largest command.
        elapsed: Seconds for which it has steered.
    """

    def __init__(self, limit: float, radius: float, seed: int) -> None:
        self.limit, self._radius, self._random = limit, radius, random.Random(seed)
        self._position = self._centre = self._travel = 0j
        self._yaw = self._yaw_rate = 0.0
        self._held, self._held_until = ZERO, 0.0
        self._returning = False
        self._last_call = math.inf
        self.elapsed = 0.0

    def observe(self, time: float, pose: Triple, velocity: Triple) -> None:
        self._position, self._yaw, self._yaw_rate = complex(*pose[:2]), pose[2], velocity[2]
        self._travel = LOOK_AHEAD * complex(*velocity[:2]) * cmath.exp(1j * self._yaw)

    def begin(self) -> None:
        self._centre, self._returning = self._position, False

    def command(self, now: float) -> Commands:
        if abs(now - self._last_call) < 1:
            self.elapsed += now - self._last_call
        self._last_call = now
        offset = self._position - self._centre
        if abs(offset) > self._radius:
            raise FaultError(Cause.LEFT_RADIUS(self._radius))
        reach = max(abs(offset), abs(offset + self._travel)) / self._radius
        self._returning = reach > (CARRY_ON if self._returning else TURN_BACK)
        if self._returning:
            return self._towards(-(offset + self._travel))
        if self.elapsed >= self._held_until:
            self._draw()
        return self._held

    def values(self) -> dict[str, object]:
        distance = abs(self._position - self._centre) if self.elapsed else 0.0
        return {"elapsed": f"{self.elapsed:.0f}", "from_centre": f"{distance:.1f}"}

    def _draw(self) -> None:
        draw, limit, kind = self._random.uniform, self.limit, self._random.random()
        if kind < 0.1:
            held, seconds = ZERO, HOLD
        elif kind < 0.25:
            both = self._random.choice((1, 1, -1)) * draw(0.6, 1) * limit
            held, seconds = (both, both), RUN
        else:
            held, seconds = (draw(-limit, limit), draw(-limit, limit)), HOLD
        self._held, self._held_until = held, self.elapsed + draw(*seconds)

    def _towards(self, direction: complex) -> Commands:
        """Turn that way, and meanwhile push ahead or astern, whichever leads there."""
        error = math.remainder(cmath.phase(direction) - self._yaw, math.tau)
        turn = min(max(error - YAW_DAMPING * self._yaw_rate, -1.0), 1.0)
        push = 1.5 * math.cos(error)
        scale = self.limit / max(abs(turn) + abs(push), 1.0)
        return scale * (push - turn), scale * (push + turn)
