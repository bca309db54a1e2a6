"""A fleet on in-memory links, in simulated time, with seeded faults."""

import heapq
import itertools
import logging
import math
import random
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from functools import partial

from ddkl.distributed.checkpoint import Checkpoint
from ddkl.distributed.course import Course, Standing
from ddkl.distributed.message import Message, Terms
from ddkl.distributed.peer import HEARTBEAT, Peer
from ddkl.learning.learner import Learner, State

POLL_PERIOD = HEARTBEAT / 2


@dataclass(frozen=True)
class Crash:
    """An agent is down from `start` until `end`, in seconds. One from 0 on is a late start."""

    name: str
    start: float
    end: float = math.inf
    loses_disk: bool = False


@dataclass(frozen=True)
class Partition:
    """From `start` until `end`, nothing passes between `side` and the other agents."""

    side: Collection[str]
    start: float
    end: float = math.inf


@dataclass(frozen=True)
class Faults:
    """What goes wrong. Jitter reorders messages; loss and duplication are shares of them."""

    loss: float = 0.0
    duplication: float = 0.0
    delay: float = 0.01
    jitter: float = 0.0
    crashes: tuple[Crash, ...] = ()
    partitions: tuple[Partition, ...] = ()
    seed: int = 0


class Disk:
    """What `Checkpoint` is to a real agent."""

    def __init__(self) -> None:
        self._standing: Standing | None = None

    def load(self, start: State) -> Standing:
        return self._standing or Standing(start)

    def save(self, standing: Standing) -> None:
        self._standing = standing


class MemoryFleet:
    """The agents of `terms`, each running the same `Peer` as it would over DDS.

    Attributes:
        peers: Each agent's latest incarnation.
        left: When each agent that finished went away.
    """

    def __init__(
        self,
        terms: Terms,
        learners: Mapping[str, Learner],
        faults: Faults | None = None,
        checkpoints: Mapping[str, Checkpoint] | None = None,
    ) -> None:
        self.now = 0.0
        self.peers: dict[str, Peer] = {}
        self.left: dict[str, float] = {}
        self._terms, self._learners = terms, learners
        self._faults = faults = faults or Faults()
        self._random = random.Random(faults.seed)
        self._running: dict[str, Peer] = {}
        self._disks: dict[str, Checkpoint | Disk] = dict(checkpoints or {})
        self._events: list[tuple[float, int, Callable[[], None]]] = []
        self._order = itertools.count()
        for name in terms.graph.names:
            self._boot(name)
        for crash in faults.crashes:
            self.at(crash.start, partial(self._crash, crash))

    def run(self, limit: float = 86_400.0) -> dict[str, Peer]:
        """Run until all agents have left, and return those that finished.

        Raises:
            TimeoutError: Some are still at it after `limit` simulated seconds.
        """
        while self._events:
            self.now, _, event = heapq.heappop(self._events)
            if self.now > limit:
                waits = {name: peer.waiting_for for name, peer in self._running.items()}
                raise TimeoutError(f"after {limit:g} s these agents still wait: {waits}")
            event()
        return {name: self.peers[name] for name in sorted(self.left)}

    def at(self, time: float, event: Callable[[], None]) -> None:
        heapq.heappush(self._events, (time, next(self._order), event))

    def deliver(self, name: str, message: Message) -> None:
        if peer := self._running.get(name):
            peer.receive(message)
            peer.poll(self.now)

    def _boot(self, name: str) -> None:
        if name in self._running:
            return
        learner, disk = self._learners[name], self._disks.setdefault(name, Disk())
        course = Course(learner, disk.load(learner.start()), disk.save)
        log = logging.getLogger(f"ddkl.{name}")
        peer = Peer(name, self._terms, course, self._broadcast, log, self._random.getrandbits(63))
        self.peers[name] = self._running[name] = peer
        self.at(self.now + POLL_PERIOD * self._random.random(), partial(self._poll, peer))

    def _crash(self, crash: Crash) -> None:
        if self._running.pop(crash.name, None):
            if crash.loses_disk:
                self._disks.pop(crash.name, None)
            if crash.end < math.inf:
                self.at(crash.end, partial(self._boot, crash.name))

    def _poll(self, peer: Peer) -> None:
        if self._running.get(peer.name) is not peer:
            return
        peer.poll(self.now)
        if peer.may_leave:
            self.left[peer.name] = self.now
            del self._running[peer.name]
        else:
            self.at(self.now + POLL_PERIOD, partial(self._poll, peer))

    def _broadcast(self, message: Message) -> None:
        faults, chance = self._faults, self._random.random
        for name in self._terms.graph.neighbours(message.sender):
            parted = any(
                cut.start <= self.now < cut.end
                and (name in cut.side) != (message.sender in cut.side)
                for cut in faults.partitions
            )
            for _ in range(1 + (chance() < faults.duplication)):
                if not parted and chance() >= faults.loss:
                    arrival = self.now + faults.delay + faults.jitter * chance()
                    self.at(arrival, partial(self.deliver, name, message))
