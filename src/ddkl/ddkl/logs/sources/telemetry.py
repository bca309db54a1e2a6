"""MAVLink telemetry logs. A channel is `MESSAGE.field`, and `MESSAGE[1].field` for another port.

Messages may come twice or out of turn. The parameters are in the log only if the ground station
fetched them while it logged; without them, a draft format finds the two outputs that move.
"""

import re
from array import array
from collections.abc import Collection, Sequence
from pathlib import Path

import numpy as np
from pymavlink.dialects.v20 import ardupilotmega as mavlink

from ddkl.arrays import Array
from ddkl.logs.format import Format, Signal, Signals
from ddkl.logs.native import PAUSE
from ddkl.logs.sources.servos import Servos
from ddkl.logs.sources.source import Channel, LogError, SignalError, Source, check_count, parsing
from ddkl.logs.sources.tlog import Sender, Tlog
from ddkl.text import counted, quoted

TYPES = {type.msgname: type for type in mavlink.mavlink_map.values()}
LOCAL, GLOBAL, OUTPUTS = "LOCAL_POSITION_NED", "GLOBAL_POSITION_INT", "SERVO_OUTPUT_RAW"
MOTION = {
    LOCAL: {"north_velocity": "vx", "east_velocity": "vy", "north": "x", "east": "y"},
    GLOBAL: {"north_velocity": "vx", "east_velocity": "vy", "latitude": "lat", "longitude": "lon"},
}
ARMED = "HEARTBEAT.armed"
OTHERS = (  # the later replace the earlier
    ("speed", "GPS_RAW_INT.vel"),
    ("course", "GPS_RAW_INT.cog"),
    ("heading", f"{GLOBAL}.hdg"),
    ("heading", "ATTITUDE.yaw"),
    ("yaw_rate", "ATTITUDE.yawspeed"),
    ("armed", ARMED),
)
LONGEST_DELAY = 5.0  # seconds by which a radio link may hold a message back
WRAP = 2**32 / 1e6  # seconds after which a `time_usec` of 32 bits begins again


class TelemetryLog(Source):
    kind = "MAVLink telemetry log"
    frame = "ned"
    hint = (
        f"a skid-steered boat sends ATTITUDE, {GLOBAL} and {OUTPUTS}, and the ground station must "
        "fetch the parameters, with SERVOn_FUNCTION 73 (left) and 74 (right), while it logs"
    )

    def __init__(self, path: Path, format: Format) -> None:
        self.notes = []
        self._servos = Servos(self.notes)
        with parsing(self.kind):
            self._file = Tlog(path)
            self._boat = self._autopilot(format.system)
            for _, _, message in self._file.messages(self._boat, "PARAM_VALUE"):
                self._servos.set(message.param_id, message.param_value)
        self._counts = {name: len(places) for name, places in self._file.places[self._boat].items()}
        self.names = [
            f"{name}.{field}" for name in sorted(self._counts) for field in _numbers_in(name)
        ]
        self.names += [ARMED] * ("HEARTBEAT" in self._counts)
        if self._file.skipped:
            self.notes.append(f"skipped {counted(self._file.skipped, 'byte')}, damaged or cut off")

    def usual_signals(self, format: Format) -> Signals:
        channels = {name: channel for name, channel in OTHERS if channel in self.names}
        # The local velocity is finer than whole cm/s, and worth a somewhat lower rate.
        local, other = (self._counts.get(name, 0) for name in MOTION)
        if local or other:
            message = LOCAL if local > 0.8 * other else GLOBAL
            channels |= {name: f"{message}.{field}" for name, field in MOTION[message].items()}
        signals = {name: Signal.at(channel, frame="ned") for name, channel in channels.items()}
        self._servos.assumed = []
        signals |= self._servos.thrusters(format, self._output)
        if assumed := ", ".join(self._servos.assumed):
            self.notes.append(f"the log lacks some parameters; assumed {assumed}")
        return signals

    def read(self, signals: Signals, optional: Collection[str] = ()) -> dict[str, Channel]:
        wanted: dict[tuple[str, int], dict[str, str]] = {}
        for name, signal in signals.items():
            parts = re.fullmatch(r"(\w+)(?:\[(\d{1,3})\])?\.(\w+)", signal.channel)
            if not parts or f"{parts[1]}.{parts[3]}" not in self.names:
                raise self.not_found(name, signal.channel)
            wanted.setdefault((parts[1], int(parts[2] or 0)), {})[name] = parts[3]
        tables = {key: self._table(*key, list(fields.values())) for key, fields in wanted.items()}
        (clock, shifts), channels = self._clock(tables), {}
        for (message, port), fields in wanted.items():
            table = tables[message, port]
            time = self._time(table, clock, shifts)
            # Two links deliver a message twice, and UDP out of turn.
            rows = np.unique(time, return_index=True)[1][: np.unique(time[np.isfinite(time)]).size]
            if not rows.size:
                raise SignalError(f"no {quoted(message)} message can be read")
            time = time[rows]
            if message == "HEARTBEAT":  # it comes once a second, and the first holds from before
                time[0] -= LONGEST_DELAY
            for column, (name, field) in enumerate(fields.items(), 3):
                unit = TYPES[message].fieldunits_by_name.get(field)
                channels[name] = Channel(time, time, table[rows, column], unit)
        if self._file.failed:
            failed = counted(len(self._file.failed), "message")
            self.notes.append(f"dropped {failed} with a wrong checksum")
        return channels

    def _autopilot(self, system: int | None) -> Sender:
        """Ground stations, cameras and companion computers are in the log too."""
        counts = {
            sender: sum(len(places.get(name, ())) for name in ("ATTITUDE", OUTPUTS, *MOTION))
            for sender, places in self._file.places.items()
            if system in (None, sender[0])
        }
        if not any(counts.values()):
            if not self._file.places:
                raise LogError(f"is damaged, or no {self.kind}: it holds no message")
            whose = "" if system is None else f" of system {system}"
            raise LogError(
                f"holds no attitude, position or outputs{whose}; was the boat connected?"
            )
        most = max(counts, key=counts.__getitem__)
        # A damaged header makes up a sender, but not many times over.
        boats = {
            s[0]
            for s, n in counts.items()
            if n > counts[most] / 100 and n > 10 and OUTPUTS in self._file.places[s]
        }
        if len(boats | {most[0]}) > 1:
            listed = ", ".join(map(str, sorted(boats | {most[0]})))
            raise LogError(
                f"holds the vehicles {listed}; choose one with `system` in a format file"
            )
        return most

    def _output(self, servo: int) -> str | None:
        port, index = divmod(servo - 1, 16)
        message = OUTPUTS + f"[{port}]" * port
        return f"{message}.servo{index + 1}_raw" if OUTPUTS in self._counts else None

    def _table(self, name: str, port: int, fields: Sequence[str]) -> Array:
        """Rows of place in the file, time of arrival, the message's own time or NaN, and fields."""
        check_count(self._counts[name], "messages of a kind")
        rows = array("d")
        with parsing(self.kind):
            for place, arrival, message in self._file.messages(self._boat, name):
                if getattr(message, "port", 0) != port:
                    continue
                own = getattr(message, "time_boot_ms", getattr(message, "time_usec", np.nan) / 1e3)
                rows.extend((place, arrival, own / 1e3))
                if name == "HEARTBEAT":
                    message.armed = bool(message.base_mode & mavlink.MAV_MODE_FLAG_SAFETY_ARMED)
                has_no_fix = name in (GLOBAL, "GPS_RAW_INT") and message.lat == message.lon == 0
                rows.extend(
                    np.nan if has_no_fix and f != "hdg" else getattr(message, f) for f in fields
                )
        return np.array(rows).reshape(-1, 3 + len(fields))

    def _clock(self, tables: dict[tuple[str, int], Array]) -> tuple[Array, Array]:
        """The table of the commonest message with a time since boot, and what to add to that
        time so that it runs on over a reboot."""
        names = [name for name in ("ATTITUDE", *MOTION) if name in self._counts]
        table = np.empty((0, 3))
        if name := max(names, key=self._counts.__getitem__, default=None):
            table = tables[name, 0] if (name, 0) in tables else self._table(name, 0, [])
        falls = np.diff(table[:, 2], prepend=table[:1, 2])
        reboots = falls < -LONGEST_DELAY
        if reboots.any():
            self.notes.append(
                f"the autopilot restarts {counted(reboots.sum(), 'time')}; episodes split there"
            )
        return table, np.cumsum(reboots * (PAUSE + 2 * LONGEST_DELAY - falls))

    @staticmethod
    def _time(table: Array, clock: Array, shifts: Array) -> Array:
        """By the autopilot's clock, since a radio delays messages unevenly. NaN where unknown."""
        place, arrival, own = table[:, :3].T
        if not len(clock) or not len(table):
            return arrival
        latest = (np.searchsorted(clock[:, 0], place, side="right") - 1).clip(min=0)
        expected = clock[latest, 2] + arrival - clock[latest, 1]
        lead = (own - expected + WRAP / 2) % WRAP - WRAP / 2
        is_near = np.abs(lead) < LONGEST_DELAY
        if is_near.mean() < 0.5:  # it has no time, or one that counts from 1970
            return expected + shifts[latest]
        return np.where(is_near, expected + lead + shifts[latest], np.nan).round(6)


def _numbers_in(name: str) -> list[str]:
    type = TYPES[name]
    lengths = dict(zip(type.ordered_fieldnames, type.array_lengths, strict=True))
    return [
        f
        for f in type.fieldnames
        if not lengths[f] and f not in ("time_boot_ms", "time_usec", "port")
    ]
