"""Telling the operator how things stand, on /diagnostics and in the log."""

import math
import time
from collections.abc import Callable, Mapping

from rclpy.node import Node

from ddkl_ros.diagnostics import ERROR, OK, WARN, Diagnostics

PERIOD = 0.5  # s between reports while nothing changes
LOG_AGAIN = 2.0  # s for which a fault must have been absent to be logged anew


class Status:
    """Reports a change at once, and logs a flickering fault only once."""

    def __init__(self, node: Node, values: Callable[[], Mapping[str, object]]) -> None:
        self._diagnostics, self._log, self._values = Diagnostics(node), node.get_logger(), values
        self._state, self._published_at = "", -math.inf
        self._faults: Mapping[str, bool] = {}
        self._last_seen: dict[str, float] = {}

    def update(self, state: str, faults: Mapping[str, bool]) -> None:
        """`faults` holds each one's text, with whether it is an error."""
        now = time.monotonic()
        if (state, faults) == (self._state, self._faults) and now - self._published_at < PERIOD:
            return
        if state != self._state:
            self._log.info(state.capitalize())
            self._last_seen.clear()  # so that the cause follows, however recently it was told
        recent = {text: at for text, at in self._last_seen.items() if now - at < LOG_AGAIN}
        self._last_seen = recent | dict.fromkeys(self._faults, now)
        for text in (text for text in faults if text not in self._last_seen):
            if self._state or faults[text]:
                self._log.warning(text)
            else:  # what is still missing at the very start is no cause for alarm
                self._log.info(text)
        level = ERROR if any(faults.values()) else WARN if faults else OK
        self._diagnostics.publish(level, "; ".join([state, *faults]), self._values())
        self._state, self._faults, self._published_at = state, faults, now
