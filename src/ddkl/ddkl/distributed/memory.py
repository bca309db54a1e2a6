"""A fleet on in-memory links, in simulated time."""

import heapq
import itertools
import logging
from collections.abc import Callable, Mapping
from functools import partial

from ddkl.distributed.checkpoint import Checkpoint
from ddkl.distributed.message import Message, RunConfig
from ddkl.distributed.peer import HEARTBEAT, Peer
from ddkl.distributed.trainer import Algorithm, Snapshot, Trainer

POLL_PERIOD = HEARTBEAT / 2
LATENCY = 0.01  # seconds


class MemoryFleet:
    """The agents of `config`, each running the same `Peer` as it would over DDS.

    Attributes:
        peers: Each agent's latest incarnation.
        left: When each agent that finished went away.
    """

    def __init__(
        self,
        config: RunConfig,
        algorithms: Mapping[str, Algorithm],
        checkpoints: Mapping[str, Checkpoint] | None = None,
    ) -> None:
        self.now = 0.0
        self.peers: dict[str, Peer] = {}
        self.running: dict[str, Peer] = {}
        self.left: dict[str, float] = {}
        self.config, self.checkpoints = config, dict(checkpoints or {})
        self._algorithms, self._order = algorithms, itertools.count()
        self._events: list[tuple[float, int, Callable[[], None]]] = []
        for name in config.graph.names:
            self.boot(name)

    def run(self) -> dict[str, Peer]:
        """Run until all agents have left, and return those that finished."""
        while self._events:
            self.now, _, event = heapq.heappop(self._events)
            event()
        return {name: self.peers[name] for name in sorted(self.left)}

    def at(self, time: float, event: Callable[[], None]) -> None:
        heapq.heappush(self._events, (time, next(self._order), event))

    def boot(self, name: str, after: float = 0.0) -> None:
        algorithm, log = self._algorithms[name], logging.getLogger(f"ddkl.{name}")
        if checkpoint := self.checkpoints.get(name):
            trainer = Trainer(algorithm, checkpoint.load(algorithm.start()), checkpoint.save)
        else:
            trainer = Trainer(algorithm, Snapshot(algorithm.start()), lambda _: None)
        peer = Peer(name, self.config, trainer, self.broadcast, log)
        self.peers[name] = self.running[name] = peer
        self.at(self.now + after, partial(self._poll, peer))

    def broadcast(self, message: Message) -> None:
        for name in self.config.graph.neighbours(message.sender):
            self.at(self.now + LATENCY, partial(self.deliver, name, message))

    def deliver(self, name: str, message: Message) -> None:
        if peer := self.running.get(name):
            peer.receive(message)
            peer.poll(self.now)

    def _poll(self, peer: Peer) -> None:
        if self.running.get(peer.name) is not peer:
            return
        peer.poll(self.now)
        if peer.may_leave:
            self.left[peer.name] = self.now
            del self.running[peer.name]
        else:
            self.at(self.now + POLL_PERIOD, partial(self._poll, peer))
