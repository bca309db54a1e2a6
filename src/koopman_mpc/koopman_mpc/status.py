"""Telling the operator how things stand, on /diagnostics and in the log."""

import math
import time
from collections.abc import Sequence

from rclpy.node import Node

from ddkl_ros.diagnostics import ERROR, OK, WARN, Diagnostics
from koopman_mpc.steering import Finding, Reporter

PERIOD = 0.5  # s between reports while nothing changes
LOG_AGAIN = 2.0  # s for which a finding must have been absent to be logged anew


class Status:
    """Reports a change at once, and logs a flickering finding only once."""

    def __init__(self, node: Node, reporters: Sequence[Reporter]) -> None:
        self._diagnostics, self._log = Diagnostics(node), node.get_logger()
        self._reporters = reporters
        self._state = self._message = ""
        self._published_at = -math.inf
        self._last_seen: dict[Finding, float] = {}

    def update(self, state: str) -> None:
        now = time.monotonic()
        findings = [finding for part in self._reporters for finding in part.findings()]
        if state != self._state:
            self._log.info(state.capitalize())
        recent = {old: at for old, at in self._last_seen.items() if now - at < LOG_AGAIN}
        for finding in (each for each in findings if each not in self._last_seen):
            if self._state or finding.serious:
                self._log.warning(finding.text)
            else:  # what is still missing at the very start is no cause for alarm
                self._log.info(finding.text)
        self._state, self._last_seen = state, recent | dict.fromkeys(findings, now)

        message = "; ".join([state, *(finding.text for finding in findings)])
        if message != self._message or now - self._published_at > PERIOD:
            level = ERROR if any(f.serious for f in findings) else WARN if findings else OK
            values = {k: v for part in self._reporters for k, v in part.values().items()}
            self._diagnostics.publish(level, message, values)
            self._message, self._published_at = message, now
