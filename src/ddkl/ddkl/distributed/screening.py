"""Refusing messages that must not reach the learner."""

import logging
from collections import Counter

import numpy as np

from ddkl.distributed.message import WIRE_VERSION, Kind, Message, RunConfig

LARGEST_VALUE = 1e100  # its square is still a number
MOST_CHANGES = 2**31
MOST_NAMED = 100  # senders and causes remembered, so that a flood cannot fill the memory

EXPLANATIONS = {
    "wire version": "it runs another version of ddkl",
    "run": "it belongs to another run",
    "stranger": "it is not a neighbour",
    "configuration": "its graph, dt, seed, method or starting model differs from ours",
    "shape": "its message has the wrong shape or size",
    "not finite": "its message holds NaN or infinity",
    "twin": "two agents are running under this name",
}


class MessageFilter:
    """Counts refusals by cause, and logs each sender and cause once."""

    def __init__(self, config: RunConfig, name: str, most_values: int, log: logging.Logger) -> None:
        self.refused: Counter[str] = Counter()
        self._config, self._most_values, self._log = config, most_values, log
        self._neighbours = config.graph.neighbours(name)
        self._named: set[tuple[str, str]] = set()

    def admits(self, message: Message) -> bool:
        cause = self._fault_of(message)
        if cause:
            self.refuse(message.sender, cause)
        return not cause

    def refuse(self, sender: str, cause: str) -> None:
        self.refused[cause] += 1
        sender = sender[:80]
        if (sender, cause) not in self._named and len(self._named) < MOST_NAMED:
            self._named.add((sender, cause))
            self._log.warning(f"Refusing messages from {sender!r}: {EXPLANATIONS[cause]}")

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
            or any(name not in graph.names for name in message.holds)
            or sum(share.sizes) > self._most_values
        ):
            return "shape"
        if not np.all(np.abs(share.flat) < LARGEST_VALUE):
            return "not finite"
        return None
