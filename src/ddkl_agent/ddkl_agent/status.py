"""How an agent is doing, in its log and on /diagnostics."""

import time

from rclpy.node import Node

from ddkl.distributed.peer import Peer
from ddkl_agent.links import Links
from ddkl_ros.diagnostics import ERROR, OK, WARN, Diagnostics

SLOW_ROUND = 5.0  # seconds in one round after which the wait is reported
UPDATES_PER_LINE = 10  # of progress, at first
REMINDER = 15.0  # seconds between such reports in the log


class Status:
    def __init__(self, node: Node, peer: Peer, links: Links) -> None:
        self._links = links
        self._logger, self._diagnostics, self._peer = node.get_logger(), Diagnostics(node), peer
        self._rounds, self._updates = peer.trainer.rounds, len(peer.trainer.history)
        self._moved = self._reminded = time.monotonic()

    def report(self, failure: str = "") -> None:
        peer, trainer = self._peer, self._peer.trainer
        if len(trainer.history) >= self._updates + max(UPDATES_PER_LINE, self._updates // 5):
            self._updates = len(trainer.history)
            self._logger.info(
                "Round {}: loss {:.4g}, disagreement {:.1e}".format(*trainer.history[-1])
            )
        level, message = (ERROR, failure) if failure else self._level_and_message()
        values: dict[str, object] = {
            "stage": trainer.state.stage,
            "round": trainer.rounds,
            "agents": len(trainer.holds if trainer.finished else trainer.group),
            "bytes sent": peer.bytes_sent,
        }
        if trainer.history:
            _, values["loss"], values["disagreement"] = trainer.history[-1]
        for name in peer.config.graph.neighbours(peer.name):
            awaited = "awaited" if name in peer.waiting_for else "up"
            values[f"link {name}"] = "silent" if name in peer.silent else awaited
        values["refused"] = peer.filter.refused.total()
        values |= {f"refused: {cause}": count for cause, count in peer.filter.refused.items()}
        self._diagnostics.publish(level, message, values)

    def _level_and_message(self) -> tuple[bytes, str]:
        peer, trainer, now = self._peer, self._peer.trainer, time.monotonic()
        if trainer.rounds != self._rounds or not peer.waiting_for:
            self._rounds, self._moved = trainer.rounds, now
        if now - self._moved > SLOW_ROUND:
            message = f"Waiting for {', '.join(peer.waiting_for)}"
            if self._reminded <= self._moved or now - self._reminded > REMINDER:
                self._reminded = now
                self._logger.info(f"{message} (time-out {peer.config.timeout:g} s of silence)")
                if self._links.has_namesake():  # only a neighbour can tell for sure
                    self._logger.warning(
                        f"Something else publishes as {peer.name}. Unless this agent has just "
                        "been restarted, two computers were given one name"
                    )
            return WARN, message
        present = trainer.holds if trainer.finished else trainer.group.graph.names
        doing = "Finished" if trainer.finished else "Learning"
        if missing := [name for name in peer.config.graph.names if name not in present]:
            return WARN, f"{doing} without {', '.join(missing)}"
        return OK, doing
