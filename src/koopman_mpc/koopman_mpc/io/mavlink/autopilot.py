"""What is known of the autopilot, kept up to date by asking. It changes none of its parameters."""

import math
from collections import Counter
from collections.abc import Iterator
from typing import Any

from pymavlink.dialects.v20 import ardupilotmega as mavlink

from koopman_mpc.io import ardupilot
from koopman_mpc.io.geodesy import Datum
from koopman_mpc.io.mavlink.link import SILENCE, Link
from koopman_mpc.io.mavlink.navigation import Fix, Navigation
from koopman_mpc.safety.faults import Cause, Fault

RATES = {  # Hz; a ground station's request replaces ours, so a slow stream is asked for again
    "LOCAL_POSITION_NED": 20,
    "ATTITUDE": 20,
    "RC_CHANNELS": 20,
    "EKF_STATUS_REPORT": 5,
    "HEARTBEAT": 5,
}
ASKING = 0.25  # s between rounds of requests, less than a pause in odometry takes
BATCH = 16  # parameters asked for in a round; the autopilot queues 20
TRIES = 6  # after which a parameter counts as absent from this firmware
ORIGIN_AGE = 1.0  # s after which the origin is asked for again, in case word of a move was lost
GAMEPAD = 1.0  # s after its last message; even at rest it writes over our overrides
REBOOT = 1000  # ms that its clock steps back by more than, where no message was merely overtaken
MODES = {
    number: entry.name.removeprefix("ROVER_MODE_")
    for number, entry in mavlink.enums["ROVER_MODE"].items()
}


class Autopilot:
    """Call `poll` at every tick.

    Attributes:
        values: Its parameters, as far as they have been read.
        mixer: None unless they have all been read and are safe.
        inputs: The RC pulses of each report in the last poll.
    """

    def __init__(self, link: Link, datum: Datum | None = None) -> None:
        self.link, self.navigation = link, Navigation(datum)
        self.mode, self.armed = "", False
        self.inputs: list[list[int]] = []
        self._event: Fault | None = None
        self._heard: dict[str, float] = {}
        self._asked_at = self._greeted_at = self._gamepad_at = self._rebooted_at = -math.inf
        self._origin_lost = False
        self._station_at = math.inf
        self._forget()

    def poll(self, now: float) -> list[Fix]:
        """Read what has come, and ask for what is missing. `now` is steady time."""
        fixes, self.inputs = [], []
        for message in self.link.receive(now):
            if message.get_srcSystem() != self.link.system:
                self._on_other(message, now)
            elif fix := self._on_own(message, now):
                fixes.append(fix)
        if now - self._greeted_at >= 1:
            self._greeted_at = now
            kind = mavlink.MAV_TYPE_ONBOARD_CONTROLLER, mavlink.MAV_AUTOPILOT_INVALID
            greeting = mavlink.MAVLink_heartbeat_message(*kind, 0, 0, mavlink.MAV_STATE_ACTIVE, 3)
            self.link.send(self.link.pack(greeting))
        if now - self._asked_at >= ASKING and self.is_heard(now):
            self._ask_for_streams(now)
            self._ask_for_parameters()
            self._asked_at = now
        return fixes

    def is_heard(self, now: float) -> bool:
        return now - self.link.heard_at <= SILENCE

    def faults(self, now: float) -> Iterator[Fault]:
        """Why the boat is not ours to drive, or was not for a moment since the last call."""
        event, self._event = self._event, None
        if now - self._rebooted_at < SILENCE:
            yield Cause.AUTOPILOT_REBOOTED()
        if not self.is_heard(now):
            unsigned = now - self.link.unsigned_at <= SILENCE
            why = ": what comes is not signed with mavlink_key, or its clock is behind" * unsigned
            yield Cause.AUTOPILOT_LOST(f"no ArduRover is heard on {self.link.wire.url}{why}")
            return
        if now - self.link.rival_at <= SILENCE:
            yield Cause.SECOND_VEHICLE()
        if not self.mixer:
            yield Cause.UNSAFE_SETTINGS(self._unsafe) if self._unsafe else Cause.SETTINGS_UNREAD()
        for name in "EKF_STATUS_REPORT", "RC_CHANNELS":  # the others show as odometry
            if self.mixer and now - self._heard.get(name, -math.inf) > SILENCE:
                yield Cause.AUTOPILOT_LOST(f"the autopilot sends no {name}")
        if standing := self._not_ours() or event:
            yield standing
        if now - self._gamepad_at < GAMEPAD:
            yield Cause.TAKEOVER("a gamepad is in use")
        if self._origin_lost:
            yield Cause.ORIGIN_UNKNOWN()
        timeout = self.values.get("FS_GCS_TIMEOUT", 5)
        if self.values.get("FS_GCS_ENABLE") and now - self._station_at > timeout:
            yield Cause.SHORE_LINK_LOST()  # our overrides hide that from the autopilot
        if self.navigation.trouble:
            yield Cause.BAD_EKF(self.navigation.trouble)

    def _forget(self) -> None:
        self.values: dict[str, float] = {}
        self.mixer: ardupilot.Mixer | None = None
        self.is_read, self._unsafe, self._boot_time = False, "", 0
        self._tries: Counter[str] = Counter()
        self.navigation.restart()

    def _not_ours(self) -> Fault | None:
        if self.mode == "INITIALIZING":  # which it says before any message with a time
            return Cause.AUTOPILOT_REBOOTED()
        if self.mode != ardupilot.MANUAL:
            return Cause.TAKEOVER(f"its mode is {self.mode}, not {ardupilot.MANUAL}")
        return None if self.armed else Cause.AUTOPILOT_DISARMED()

    def _on_own(self, message: Any, now: float) -> Fix | None:
        kind = message.get_type()
        self._heard[kind] = now
        if kind in RATES and (boot_time := getattr(message, "time_boot_ms", None)) is not None:
            if boot_time < self._boot_time - REBOOT:
                self._origin_lost |= self.navigation.has_fixed and not self.navigation.datum
                self._forget()
                self._rebooted_at = now
            self._boot_time = boot_time
        if kind == "HEARTBEAT":
            self.mode = MODES.get(message.custom_mode, str(message.custom_mode))
            self.armed = bool(message.base_mode & mavlink.MAV_MODE_FLAG_SAFETY_ARMED)
            self._event = self._event or self._not_ours()
        elif kind == "RC_CHANNELS":
            self.inputs.append([getattr(message, f"chan{n}_raw") for n in ardupilot.CHANNELS])
        elif kind == "PARAM_VALUE" and math.isfinite(message.param_value):
            changed = self.values.get(message.param_id) != message.param_value
            self.values[message.param_id] = message.param_value
            if changed and self.is_read and message.param_id in self._tries:
                self._judge()
        return self.navigation.take(message)

    def _on_other(self, message: Any, now: float) -> None:
        if message.get_srcSystem() != ardupilot.station_id(self.values):
            return
        if message.get_type() == "HEARTBEAT":
            self._station_at = now
        elif message.get_type() == "MANUAL_CONTROL" and message.target == self.link.system:
            self._gamepad_at = now

    def _ask_for_streams(self, now: float) -> None:
        link = self.link
        for name, rate in RATES.items():
            if now - self._heard.get(name, -math.inf) > 1.5 / rate:
                number = getattr(mavlink, f"MAVLINK_MSG_ID_{name}")
                link.send(link.command(mavlink.MAV_CMD_SET_MESSAGE_INTERVAL, number, 1e6 / rate))
        if not self.navigation.origin or now - self._heard["GPS_GLOBAL_ORIGIN"] > ORIGIN_AGE:
            number = mavlink.MAVLINK_MSG_ID_GPS_GLOBAL_ORIGIN
            link.send(link.command(mavlink.MAV_CMD_REQUEST_MESSAGE, number))

    def _ask_for_parameters(self) -> None:
        """Those not known yet, and after that all in turn, in case word of a change was lost."""
        names = sorted(ardupilot.parameter_names(self.values), key=lambda name: self._tries[name])
        missing = [name for name in names if name not in self.values and self._tries[name] < TRIES]
        if not (missing or self.is_read):
            self.is_read = True
            self._judge()
        for name in missing[:BATCH] or names[:2]:
            self._tries[name] += 1
            request = mavlink.MAVLink_param_request_read_message(
                self.link.system, 1, name.encode(), -1
            )
            self.link.send(self.link.pack(request))

    def _judge(self) -> None:
        self._unsafe = ardupilot.complaints(ardupilot.rules(self.values), self.values)
        self.mixer = None if self._unsafe else ardupilot.Mixer(self.values)
