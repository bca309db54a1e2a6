"""What an agent knows of one neighbour."""

import math
from dataclasses import dataclass

from ddkl.distributed.message import Message
from ddkl.distributed.rounds import Share

OVERLAP = 3.0  # seconds; a dead process's last messages take no longer than this to arrive
MOST_PROCESSES = 8
# A neighbour that talks but never delivers is left out for a while, once bad luck is ruled out.
FEWEST_REMINDERS = 80
EXCLUDED_TIMEOUTS = 5


@dataclass
class Process:
    """One process that speaks under the neighbour's name."""

    first_heard: float
    last_heard: float
    sequence: int = -1


class Link:
    """Follows one incarnation of a neighbour, and keeps its shares for this round and the next.

    Attributes:
        edge: This link's index among the graph's edges.
        latest: The newest message of the incarnation that is followed.
        shares: By round.
        asking: The neighbour has sent something that was lost, and is to be asked for it again.
    """

    def __init__(self, edge: int, timeout: float) -> None:
        self.edge = edge
        self.latest: Message | None = None
        self.shares: dict[int, Share] = {}
        self.asking = False
        self._timeout = timeout
        self._processes: dict[int, Process] = {}
        self._heard = 0.0
        self._overdue_since, self._reminders = math.inf, 0
        self._excluded_until = -math.inf

    @property
    def holds(self) -> tuple[str, ...]:
        """Whose data the neighbour's result holds; empty while it is learning."""
        return self.latest.holds if self.latest else ()

    @property
    def stamps(self) -> dict[str, float]:
        """The same, each with the stamp of the logs that it had."""
        return dict(zip(self.holds, self.latest.stamps if self.latest else (), strict=True))

    @property
    def followed(self) -> int | None:
        """The newest incarnation, unless an older one outlives its arrival."""
        newest = max((process.first_heard for process in self._processes.values()), default=0.0)
        for incarnation, process in self._processes.items():
            if process.last_heard > newest + OVERLAP:
                return incarnation
        return next(reversed(self._processes), None)

    @property
    def twins(self) -> list[int]:
        """Incarnations that go on talking although an older one is alive."""
        followed = self.followed
        return [
            incarnation
            for incarnation, process in self._processes.items()
            if followed is not None
            and process.first_heard >= self._processes[followed].first_heard
            and process.last_heard > process.first_heard + OVERLAP
            and incarnation != followed
        ]

    def hear(self, message: Message, now: float) -> bool:
        """Note a message. True if it is the newest of the incarnation that is followed."""
        process = self._processes.setdefault(message.incarnation, Process(now, now))
        if len(self._processes) > MOST_PROCESSES:
            del self._processes[
                min(self._processes, key=lambda key: self._processes[key].last_heard)
            ]
        if message.sequence <= process.sequence:
            return False
        process.sequence, process.last_heard = message.sequence, now
        if message.incarnation != self.followed:
            return False
        if self.latest and self.latest.incarnation != message.incarnation:
            self._excluded_until = -math.inf
        self.latest, self._heard = message, now
        return True

    def is_silent(self, now: float) -> bool:
        return now - self._heard > self._timeout or now < self._excluded_until

    def note_overdue(self, now: float, ask: bool) -> None:
        """The neighbour has shown that it sent what we lack, or that it will not."""
        self.asking = ask
        self._overdue_since = min(self._overdue_since, now)
        self._reminders += 1
        if now - self._overdue_since > self._timeout and self._reminders > FEWEST_REMINDERS:
            self._excluded_until = now + EXCLUDED_TIMEOUTS * self._timeout

    def clear_overdue(self) -> None:
        self.asking, self._overdue_since, self._reminders = False, math.inf, 0
