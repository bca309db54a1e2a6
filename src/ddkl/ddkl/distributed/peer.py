"""One agent's side of the fleet's protocol, without any transport or clock of its own.

Rounds run in lock step between neighbours. Whenever an agent or a link comes or goes, whoever
notices starts a new `View`. It spreads with the messages, and the agents that can still reach each
other go on from the most advanced state among them.

A finished agent hands its result to a neighbour whose logs it holds. Any other neighbour starts a
new generation of views, which calls all the finished agents that are still up back to work.
"""

import logging
import secrets
from collections.abc import Callable
from dataclasses import replace

from ddkl.distributed.consensus import Group
from ddkl.distributed.link import Link
from ddkl.distributed.message import Kind, Message, RunConfig, View
from ddkl.distributed.rounds import NOTHING, Share, State
from ddkl.distributed.screening import MessageFilter
from ddkl.distributed.trainer import Trainer
from ddkl.errors import InputError

HEARTBEAT = 0.25  # seconds without a message after which an agent says that it is alive
LINGER = 1.0  # seconds of heartbeats after everybody is done, in case some are lost
LONGEST_TICK = 1.0  # an agent that was busy or suspended for longer was not listening
LARGEST_SHARE = 8  # times the size of the state


class Peer:
    """Call `receive` with each message, and `poll` after it and several times a second.

    Attributes:
        bytes_sent: Each message counts once for each neighbour.
    """

    def __init__(
        self,
        name: str,
        config: RunConfig,
        trainer: Trainer,
        send: Callable[[Message], None],
        log: logging.Logger,
    ) -> None:
        self.name, self.config, self.trainer = name, config, trainer
        self.bytes_sent = 0
        self._transmit, self._log = send, log
        self._incarnation = secrets.randbits(63)
        self._state_sizes = trainer.state.to_share().sizes
        most_values = LARGEST_SHARE * sum(self._state_sizes) + len(config.graph.names) + 1000
        self.filter = MessageFilter(config, name, most_values, log)
        self._links = {
            other: Link(config.graph.edge_index(name, other), config.timeout)
            for other in config.graph.neighbours(name)
        }
        self._sequence = 0
        self._polled: float | None = None
        self._now = self._last_needed = 0.0  # seconds spent listening
        self._last_sent = -HEARTBEAT
        self._view, self._round = View(), 0
        self._sent: dict[int, Share] = {}  # the last two rounds', to repeat on request
        self._restart_rounds()

    @property
    def silent(self) -> tuple[str, ...]:
        return tuple(name for name, link in self._links.items() if link.is_silent(self._now))

    @property
    def waiting_for(self) -> tuple[str, ...]:
        """The neighbours whose share, result or, once finished, whose own finish is awaited."""
        if self.trainer.finished:
            return tuple(
                n for n in self._links if not self._links[n].holds and n not in self.silent
            )
        neighbours = self.trainer.group.neighbours
        return self._offers() or tuple(n for n in neighbours if not self._has_share(n))

    @property
    def may_leave(self) -> bool:
        """Finished, and no neighbour can need anything more of this agent."""
        unneeded = self._now - self._last_needed >= LINGER or not self._links
        return self.trainer.finished and unneeded

    def receive(self, message: Message) -> None:
        """Raises InputError where a neighbour hears an older agent of this one's name."""
        if not self.filter.admits(message):
            return
        if self._incarnation in message.twins:
            raise InputError(f"another agent is already running as {self.name}")
        link = self._links[message.sender]
        before = link.latest
        newest = link.hear(message, self._now)
        if message.incarnation in link.twins:
            self.filter.refuse(message.sender, "twin")
        if not link.latest or message.incarnation != link.latest.incarnation:
            return
        if newest and self.name in message.lacking:
            self._send_again(message)
        if newest:
            restarted = before is not None and before.incarnation != message.incarnation
            self._follow(link, message, restarted)
        if not self.trainer.finished:
            self._keep_contents(link, message)

    def poll(self, now: float) -> None:
        """Do all that can be done at `now`, a steady time in seconds, up to the end of a stage."""
        self._now += 0 if self._polled is None else min(now - self._polled, LONGEST_TICK)
        self._polled = now
        if not self.trainer.finished:
            self._cut_dead_links()
            self._work()
        if not self.trainer.finished or self.waiting_for:
            self._last_needed = self._now
        if self._now - self._last_sent >= HEARTBEAT:
            self._send(Kind.HEARTBEAT, self._round)
            self._last_sent = self._now

    def _work(self) -> None:
        trainer = self.trainer
        while not trainer.finished and not self._offers():
            if trainer.share is None:
                trainer.proceed(None)
            elif not self.waiting_for:
                links = {name: self._links[name] for name in trainer.group.neighbours}
                theirs = {name: link.shares.pop(self._round) for name, link in links.items()}
                for link in links.values():
                    link.clear_overdue()
                self._round += 1
                trainer.proceed(theirs)
            else:
                return
            if trainer.share is not None and trainer.group.neighbours:
                self._sent[self._round] = share = trainer.share.as_sent_by(self.name)
                self._sent.pop(self._round - 2, None)
                self._send(Kind.ROUND, self._round, share)
                self._last_sent = self._now
            elif trainer.share is None and not trainer.group.neighbours:
                return  # an agent on its own would never stop to listen

    def _has_share(self, name: str) -> bool:
        shares, own = self._links[name].shares, self.trainer.share
        share = shares.get(self._round)
        if own and share and share.sizes != own.as_sent_by(name).sizes:
            del shares[self._round]
            self.filter.refuse(name, "shape")
        return self._round in shares

    def _keep_contents(self, link: Link, message: Message) -> None:
        same_view = message.view == self._view
        if message.kind == Kind.ROUND and same_view and 0 <= message.round - self._round <= 1:
            link.shares[message.round] = message.share
        if message.kind == Kind.RESULT and message.sender in self._offers():
            if message.share.sizes == self._state_sizes and message.share.auxiliary[1] == 1:
                self._log.info(f"Taking the model that {message.sender} has finished")
                self._view, self._round, self._sent = self._view.merged(message.view), 0, {}
                self.trainer.adopt(State.from_share(message.share), message.holds, message.stamps)
            else:
                self.filter.refuse(message.sender, "shape")
        overdue = bool(message.holds) or (same_view and message.round >= self._round)
        if overdue and message.sender in self.waiting_for:
            has_it = not message.holds or self._just_ahead(link) or message.sender in self._offers()
            link.note_overdue(self._now, ask=has_it)

    def _send_again(self, request: Message) -> None:
        if request.view == self._view and request.round in self._sent:
            self._send(Kind.ROUND, request.round, self._sent[request.round])
        elif self.trainer.finished:
            self._send(Kind.RESULT, self._round, self.trainer.state.to_share())

    def _follow(self, link: Link, message: Message, restarted: bool) -> None:
        view = self._view.merged(message.view)
        mutual = self.name not in message.silent and not link.is_silent(self._now)
        if message.holds:
            if mutual and self._adds_to_result_of(link):
                self._log.info(f"{message.sender} has another model, so the fleet learns again")
                view = replace(view, generation=view.generation + 1)
                self._enter(view.with_link(link.edge, in_use=True))
            return
        if self.trainer.finished:
            if view.generation == self._view.generation:
                return
            self._log.info(f"Learning again, as {message.sender} asks")
        elif mutual and (restarted or link.edge in view.cut):
            self._log.info(f"{message.sender} {'has restarted' if restarted else 'is back'}")
            view = view.with_link(link.edge, in_use=True)
        self._enter(view)

    def _adds_to_result_of(self, link: Link) -> bool:
        """This agent has other logs than a finished neighbour's result holds, or another result."""
        trainer = self.trainer
        if trainer.finished:
            return link.stamps != dict(zip(trainer.holds, trainer.stamps, strict=True))
        return self._has_result(link) and link.stamps.get(self.name) != trainer.stamp

    def _cut_dead_links(self) -> None:
        for name, link in self._links.items():
            if link.edge not in self._view.cut and link.is_silent(self._now):
                self._log.warning(
                    f"Going on without {name}: nothing usable came for {self.config.timeout:g} s"
                )
                self._enter(self._view.with_link(link.edge, in_use=False))

    def _just_ahead(self, link: Link) -> bool:
        """The neighbour finished with the very round that this agent is in."""
        last = link.latest
        return last is not None and last.view == self._view and last.round == self._round + 1

    def _has_result(self, link: Link) -> bool:
        """The neighbour has finished without this agent, and has not been called back."""
        last = link.latest
        if not last or not last.holds or link.is_silent(self._now):
            return False
        return last.view.generation >= self._view.generation and not self._just_ahead(link)

    def _offers(self) -> tuple[str, ...]:
        """Neighbours whose result holds this agent's logs, as they are now."""
        return tuple(
            name
            for name, link in self._links.items()
            if self._has_result(link) and link.stamps.get(self.name) == self.trainer.stamp
        )

    def _enter(self, view: View) -> None:
        if view != self._view:
            self._view = view
            self._restart_rounds()

    def _restart_rounds(self) -> None:
        self._round, self._sent = 0, {}
        for link in self._links.values():
            link.shares.clear()
            link.clear_overdue()
        graph = self.config.graph
        reached = graph.part_around(self.name, [graph.edges[edge] for edge in self._view.cut])
        self.trainer.regroup(Group(reached, self.name))

    def _send(self, kind: Kind, round_: int, share: Share = NOTHING) -> None:
        asking = [name for name, link in self._links.items() if link.asking]
        lacking = tuple(n for n in asking if kind == Kind.HEARTBEAT and n in self.waiting_for)
        for name in lacking:
            self._links[name].asking = False
        message = Message(
            run=self.config.run,
            configuration=self.config.digest,
            sender=self.name,
            incarnation=self._incarnation,
            sequence=self._sequence,
            kind=int(kind),
            view=self._view,
            round=round_,
            share=share,
            silent=self.silent,
            lacking=lacking,
            twins=tuple(twin for link in self._links.values() for twin in link.twins),
            holds=self.trainer.holds if self.trainer.finished else (),
            stamps=self.trainer.stamps if self.trainer.finished else (),
        )
        self._sequence += 1
        self.bytes_sent += message.size * len(self._links)
        self._transmit(message)
