"""Judging and recording a trial, which begins with the boat's first thrust."""

import math
from collections import deque
from pathlib import Path
from typing import TextIO

from ddkl.errors import InputError
from ddkl.storage import set_aside
from usv_sim.boat import State, Triple

DISTANCE_TOLERANCE = 0.5
HEADING_TOLERANCE = math.radians(5)
LEAD_IN = 10  # rows of the track before the first thrust


class Referee:
    """Times how long the boat has been under way, and how long at its goal."""

    def __init__(self, goal: Triple | None) -> None:
        self._goal = goal
        self._first_thrust: float | None = None
        self._last_away = 0.0
        self.under_way = self.at_goal = 0.0

    def watch(self, state: State, commands: tuple[float, float]) -> None:
        if self._first_thrust is None and any(commands):
            self._first_thrust = state.time
        if self._first_thrust is not None:
            self.under_way = state.time - self._first_thrust
        if not self._is_at_goal(state):
            self._last_away = state.time
        self.at_goal = state.time - self._last_away

    def _is_at_goal(self, state: State) -> bool:
        if self._goal is None:
            return False
        x, y, yaw = self._goal
        return (
            math.hypot(state.x - x, state.y - y) <= DISTANCE_TOLERANCE
            and abs(math.remainder(state.yaw - yaw, math.tau)) <= HEADING_TOLERANCE
        )


class Track:
    """Writes a native log with the pose added, leaving out the wait for the first thrust."""

    def __init__(self, path: Path) -> None:
        set_aside(path)
        try:
            self._file: TextIO = path.open("a", buffering=1)
            print(*State._fields, "left", "right", sep=",", file=self._file)
        except OSError as error:
            raise InputError(f"{path}: cannot be written: {error.strerror}") from error
        self._waiting: deque[tuple[float, ...]] = deque(maxlen=LEAD_IN + 1)
        self._origin: float | None = None

    def add(self, state: State, commands: tuple[float, float], begun: bool = False) -> None:
        """Note a state, and the commands that act from it on. Another boat may have `begun`."""
        self._waiting.append((*state, *commands))
        if self._origin is not None or begun or any(commands):
            self._write_waiting()

    def close(self) -> None:
        self._write_waiting()
        self._file.close()

    def _write_waiting(self) -> None:
        while self._waiting:
            time, *values = self._waiting.popleft()
            if self._origin is None:
                self._origin = time
            cells = [f"{time - self._origin:.2f}", *(f"{value:.9f}" for value in values)]
            self._file.write(",".join(cells) + "\n")
