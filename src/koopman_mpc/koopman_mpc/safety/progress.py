"""Whether the boat gets anywhere, judged apart from the controller that steers it."""

import math
from collections import deque

PATIENCE = 20.0  # s, in which even a heavy boat has turned round and got under way
HEADWAY = 0.3  # m that it must gain in that time


class ProgressChecker:
    """Compares the distance still to go with what it was.

    Attributes:
        stalled: The boat is not on station, and no nearer to it than it was a while ago.
    """

    def __init__(self) -> None:
        self._past: deque[tuple[float, float]] = deque()
        self._goal = math.inf, math.inf
        self.stalled = False

    def reset(self) -> None:
        self._past.clear()
        self.stalled = False

    def update(self, now: float, goal: tuple[float, float], distance: float, holding: bool) -> None:
        """A goal that is only sent again, with some jitter, is no fresh start."""
        if holding or math.dist(goal, self._goal) > HEADWAY:
            self._goal = goal
            self.reset()
        self._past.append((now, distance))
        while now - self._past[0][0] >= PATIENCE:
            self.stalled = self._past.popleft()[1] - distance < HEADWAY
