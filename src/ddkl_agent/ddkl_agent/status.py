"""How an agent is doing, in its log and on /diagnostics."""

import logging
import time

from rclpy.node import Node

from ddkl.distributed.peer import Peer
from ddkl_agent.links import Links
from ddkl_ros.diagnostics import ERROR, OK, WARN, Diagnostics

PATIENCE = 5.0  # seconds in one round after which the wait is reported
UPDATES_PER_LINE = 10  # of progress, at first
REMINDER = 15.0  # seconds between such reports in the log


class RosLog(logging.Handler):
    """Passes the library's log on to a node's."""

    def __init__(self, node: Node) -> None:
        super().__init__()
        self._logger = node.get_logger()

    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno >= logging.WARNING:
            self._logger.warning(record.getMessage())
        else:
            self._logger.info(record.getMessage())


class Status:
    def __init__(self, node: Node, peer: Peer, links: Links) -> None:
        self._links = links
        self._logger, self._diagnostics, self._peer = node.get_logger(), Diagnostics(node), peer
        self._rounds, self._updates = peer.course.rounds, len(peer.course.history)
        self._moved = self._reminded = time.monotonic()

    def report(self, failure: str = "") -> None:
        peer, course = self._peer, self._peer.course
        if len(course.history) >= self._updates + max(UPDATES_PER_LINE, self._updates // 5):
            self._updates = len(course.history)
            self._logger.info(
                "Round {}: loss {:.4g}, disagreement {:.1e}".format(*course.history[-1])
            )
        level, message = (ERROR, failure) if failure else self._judge()
        values: dict[str, object] = {
            "stage": course.state.stage,
            "round": course.rounds,
            "agents": len(course.holds if course.finished else course.group),
            "bytes sent": peer.bytes_sent,
        }
        if course.history:
            _, values["loss"], values["disagreement"] = course.history[-1]
        for name in peer.terms.graph.neighbours(peer.name):
            awaited = "awaited" if name in peer.waiting_for else "up"
            values[f"link {name}"] = "silent" if name in peer.silent else awaited
        values["refused"] = peer.screen.refused.total()
        values |= {f"refused: {cause}": count for cause, count in peer.screen.refused.items()}
        self._diagnostics.publish(level, message, values)

    def _judge(self) -> tuple[bytes, str]:
        peer, course, now = self._peer, self._peer.course, time.monotonic()
        if course.rounds != self._rounds or not peer.waiting_for:
            self._rounds, self._moved = course.rounds, now
        if now - self._moved > PATIENCE:
            message = f"Waiting for {', '.join(peer.waiting_for)}"
            if self._reminded <= self._moved or now - self._reminded > REMINDER:
                self._reminded = now
                self._logger.info(f"{message} (time-out {peer.terms.timeout:g} s of silence)")
                if self._links.has_namesake():  # only a neighbour can tell for sure
                    self._logger.warning(
                        f"Something else publishes as {peer.name}. Unless this agent has just "
                        "been restarted, two computers were given one name"
                    )
            return WARN, message
        present = course.holds if course.finished else course.group.graph.names
        doing = "Finished" if course.finished else "Learning"
        if missing := [name for name in peer.terms.graph.names if name not in present]:
            return WARN, f"{doing} without {', '.join(missing)}"
        return OK, doing
