"""Refusing messages that must not reach the learner."""

import logging
from collections import Counter

import numpy as np

from ddkl.distributed.message import WIRE_VERSION, Kind, Message, RunConfig

LARGEST_VALUE = 1e100  # its square is still a number
MOST_CHANGES = 2**31
MOST_NAMED = 100  # senders and causes remembered, so that a flood cannot fill the memory

EXPLANATIONS = {
    "wire version": (
        "it runs another version of ddkl, whose messages have version {theirs} and ours "
        f"{WIRE_VERSION}. Install the same release on every boat"
    ),
    "key": "they are not sealed with our fleet.key. Copy one file to every boat",
    "run": "it belongs to another run",
    "stranger": "it is not a neighbour",
    "configuration": "its graph, dt, seed, method, `individual` or starting model is not ours",
    "shape": "its message has the wrong shape or size",
    "not finite": "its message holds NaN or infinity",
    "twin": "two agents are running under this name",
}


class MessageFilter:
    """Counts refusals by cause, and logs each sender and cause once.

    Attributes:
        warnings: What it has logged.
    """

    def __init__(self, config: RunConfig, name: str, most_values: int, log: logging.Logger) -> None:
        self.refused: Counter[str] = Counter()
        self._config, self._most_values, self._log = config, most_values, log
        self._neighbours = config.graph.neighbours(name)
        self.warnings: list[str] = []

    def admits(self, message: Message) -> bool:
        cause = self._fault_of(message)
        if cause:
            self.refuse(message.sender, cause, message.wire_version)
        return not cause

    def refuse(self, sender: str, cause: str, version: int = WIRE_VERSION) -> None:
        self.refused[cause] += 1
        why = EXPLANATIONS[cause].format(theirs=version)
        warning = f"Refusing messages from {sender[:80]!r}: {why}"
        if warning not in self.warnings and len(self.warnings) < MOST_NAMED:
            self.warnings.append(warning)
            self._log.warning(warning)

    def _fault_of(self, message: Message) -> str | None:
        graph, share = self._config.graph, message.share
        if message.wire_version != WIRE_VERSION:
            return "wire version"
        if message.run != self._config.run:
            return "run"
        if message.sender not in self._neighbours:
            return "stranger"
        if message.configuration != self._config.digest:
            return "configuration"
        if (
            message.kind not in tuple(Kind)
            or (message.kind == Kind.RESULT and not message.holds)
            or any(edge >= len(graph.edges) for edge in message.view.changes)
            or any(not 0 < count < MOST_CHANGES for count in message.view.changes.values())
            or message.view.generation >= MOST_CHANGES
            or len(message.stamps) != len(message.holds)
            or any(name not in graph.names for name in message.holds)
            or sum(share.sizes) > self._most_values
        ):
            return "shape"
        if not np.all(np.abs(np.r_[share.flat, message.stamps]) < LARGEST_VALUE):
            return "not finite"
        return None
