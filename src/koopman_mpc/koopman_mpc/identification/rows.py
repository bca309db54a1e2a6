"""Joining odometry and commands, which come on topics of their own, into a native log's rows."""

import math
from collections import deque

from koopman_mpc.safety.commands import Commands
from koopman_mpc.safety.odometry import Sample

Row = tuple[float, ...]

LONGEST_HOLD = 1.0  # s after which neither a sample nor a command says anything of the present
BREAK = 10.0  # s put between two rows where the stamps jump back


class Rows:
    """A row per sample, with the mean of the commands that acted until the next sample.

    Times count from the first sample. They follow the stamps where there are any, and otherwise
    `now`, the steady time of arrival. While nobody says what the thrusters do, there are no rows.
    """

    def __init__(self) -> None:
        self._samples: deque[tuple[float, float, Sample]] = deque()  # after its time and arrival
        self._commands: deque[tuple[float, Commands]] = deque()
        self._time = self._stamp = 0.0
        self._arrival: float | None = None

    def add_sample(self, now: float, sample: Sample) -> None:
        if self._arrival is not None:
            advance = sample.stamp - self._stamp if sample.stamp else now - self._arrival
            if -LONGEST_HOLD < advance <= 0:
                return
            self._time += advance if advance > 0 else BREAK
        self._stamp, self._arrival = sample.stamp, now
        self._samples.append((self._time, now, sample))

    def add_command(self, now: float, stamp: float, commands: Commands) -> None:
        if self._arrival is None or not all(map(math.isfinite, commands)):
            return
        same_clock = self._stamp and abs(stamp - self._stamp) < 2 * LONGEST_HOLD
        time = self._time + (stamp - self._stamp if same_clock else now - self._arrival)
        if time > self._time + 2 * LONGEST_HOLD:
            return
        while self._commands and self._commands[-1][0] >= time:
            self._commands.pop()
        left, right = (min(max(command, -1.0), 1.0) for command in commands)
        self._commands.append((time, (left, right)))

    def take(self, arrived_by: float = math.inf) -> list[Row]:
        """The rows whose next sample came by then, so that their commands are in too."""
        rows: list[Row] = []
        while len(self._samples) > 1 and self._samples[1][1] <= arrived_by:
            start, _, sample = self._samples.popleft()
            end = min(self._samples[0][0], start + LONGEST_HOLD)
            if commands := self._mean_commands(start, end):
                rows.append((start, *sample.velocity, *commands, *sample.pose))
        return rows

    def _mean_commands(self, start: float, end: float) -> Commands | None:
        commands = self._commands
        start += 1e-6  # a command with a sample's own stamp acts from that sample on
        while len(commands) > 1 and commands[1][0] <= start:
            commands.popleft()
        if not commands or not start - LONGEST_HOLD < commands[0][0] <= start:
            return None
        (left, right), before = commands[0][1], commands[0][1]
        for time, after in commands:
            if time >= end - 1e-6:
                break
            share = (end - max(time, start)) / (end - start)
            left += share * (after[0] - before[0])
            right += share * (after[1] - before[1])
            before = after
        return left, right
