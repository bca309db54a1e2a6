"""What a helm asks of whatever chooses its commands."""

from dataclasses import dataclass
from typing import Protocol

from koopman_mpc.safety.limits import Commands
from koopman_mpc.safety.odometry import Triple


@dataclass(frozen=True)
class Finding:
    """Something that the operator should know. A serious one keeps the boat from its task."""

    text: str
    serious: bool = False


class UnsafeError(Exception):
    """Steering cannot go on, and the helm must disarm."""


class Reporter(Protocol):
    """A part of a node with something to say on /diagnostics."""

    def findings(self) -> list[Finding]: ...

    def values(self) -> dict[str, object]: ...


class Steering(Protocol):
    @property
    def ready(self) -> bool:
        """Whether it has what it needs, odometry and a task aside."""

    def observe(self, time: float, pose: Triple, velocity: Triple) -> None:
        """Take in good odometry, armed or not."""

    def begin(self) -> None:
        """The helm has just been armed; what went before says nothing about the boat now."""

    def command(self, now: float) -> Commands | None:
        """What to send, or None without a task. May raise `UnsafeError`."""

    def record_sent(self, now: float, commands: Commands) -> None:
        """The helm sent these instead."""
