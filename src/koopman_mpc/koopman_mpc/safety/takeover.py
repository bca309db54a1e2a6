"""Noticing that an ArduPilot boat's pilot wants it back."""

import math
from collections.abc import Sequence

MODE = "MANUAL"  # the one mode in which RC inputs go to the thrusters as they are
SWITCH_HIGH = range(1801, 2200)  # µs, as ArduPilot reads an auxiliary switch
SILENCE = 2.5  # s: heartbeats come once a second


class Takeover:
    """The boat is ours while it is armed, in MANUAL, and the pilot's switch is high.

    Args:
        channel: The switch's RC channel, counted from 1; 0 for a boat without a transmitter.
    """

    def __init__(self, channel: int) -> None:
        self._channel = channel
        self._state = self._switch = self._unseen = ""
        self._state_at = self._switch_at = -math.inf

    def on_state(self, now: float, connected: bool, armed: bool, mode: str) -> None:
        self._state_at, self._state = now, ""
        if not connected:
            self._state = "MAVROS has lost the autopilot"
        elif mode != MODE:
            self._state = f"the pilot has the boat: its mode is {mode}, not {MODE}"
        elif not armed:
            self._state = "the autopilot is disarmed"
        self._unseen = self._state or self._unseen

    def on_channels(self, now: float, pulses: Sequence[int]) -> None:
        if self._channel:
            high = len(pulses) >= self._channel and pulses[self._channel - 1] in SWITCH_HIGH
            self._switch = "" if high else f"the pilot has the boat: RC {self._channel} is not high"
            self._switch_at, self._unseen = now, self._switch or self._unseen

    def hazard(self, now: float) -> str:
        """Why the boat is not ours, or was not for a moment since the last call."""
        unseen, self._unseen = self._unseen, ""
        if now - self._state_at > SILENCE:
            return "mavros/state is silent"
        if self._channel and now - self._switch_at > SILENCE:
            return "mavros/rc/in is silent, so the pilot's switch cannot be seen"
        return self._state or self._switch or unseen
