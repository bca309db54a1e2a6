"""ArduPilot's .BIN and .log files. A channel is `MESSAGE.Field` or `MESSAGE[1].Field`."""

import re
from array import array
from collections.abc import Collection
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from ddkl.logs.format import Format, Signal, Signals
from ddkl.logs.sources.dataflash import Dataflash
from ddkl.logs.sources.dataflash_text import DataflashText
from ddkl.logs.sources.servos import Servos
from ddkl.logs.sources.source import Channel, LogError, Source, check_count, parsing
from ddkl.text import counted

INSTANCE_FIELDS = ("C", "I", "Inst", "Instance")  # the filter's core, and the sensor's number
FILTER = {"north_velocity": "VN", "east_velocity": "VE", "heading": "Yaw"}
MOTION = (  # best first
    *({name: f"{kind}.{field}" for name, field in FILTER.items()} for kind in ("XKF1", "NKF1")),
    {"speed": "GPS.Spd", "course": "GPS.GCrs", "heading": "ATT.Yaw"},
)
# XKF1.GZ is the gyro's bias, not the rate of turn.
OTHERS = {"yaw_rate": "IMU.GyrZ", "armed": "ARM.ArmState"}
IN_DEGREES = ("Yaw", "GCrs", "Lat", "Lng")


class ArduPilotLog(Source):
    kind = "ArduPilot log"
    frame = "ned"
    reader: type[Dataflash | DataflashText] = Dataflash
    hint = "a skid-steered boat logs RCOU and XKF1, with SERVOn_FUNCTION 73 (left) and 74 (right)"

    def __init__(self, path: Path, format: Format) -> None:
        self.notes = []
        self._servos = Servos(self.notes)
        with parsing(self.kind):
            self._file = self.reader(path)
            self.names = [
                f"{type.name}.{column}"
                for type in self._file.formats.values()
                if type.name in self._file.places and "TimeUS" in type.columns
                for column, code in zip(type.columns, type.format, strict=False)
                if column != "TimeUS" and code not in "anNZ"
            ]
            for _, fields in self._file.messages_of("PARM"):
                self._servos.set(fields["Name"], float(fields["Value"]))
        if self._file.skipped:
            skipped = counted(self._file.skipped, self._file.piece)
            self.notes.append(f"skipped {skipped}, damaged or cut off")
        if not self.names:
            raise LogError(f"is damaged, or no {self.kind} since 2015: no message has a TimeUS")

    def usual_signals(self, format: Format) -> Signals:
        motion = next((m for m in MOTION if set(m.values()) <= set(self.names)), {})
        kind = motion.get("heading", "").partition(".")[0]
        position = {"north": f"{kind}.PN", "east": f"{kind}.PE"}
        position |= {"latitude": "GPS.Lat", "longitude": "GPS.Lng"} if motion else {}
        signals = {
            name: Signal.at(channel, frame="ned")
            for name, channel in (motion | position | OTHERS).items()
            if channel in self.names
        }
        return signals | self._servos.thrusters(format, self._output)

    def read(self, signals: Signals, optional: Collection[str] = ()) -> dict[str, Channel]:
        wanted: dict[str, list[tuple[str, int, str]]] = {}
        for name, signal in signals.items():
            parts = re.fullmatch(r"(\w+)(?:\[(\d{1,3})\])?\.(\w+)", signal.channel)
            if not parts or f"{parts[1]}.{parts[3]}" not in self.names:
                raise self.not_found(name, signal.channel)
            wanted.setdefault(parts[1], []).append((name, int(parts[2] or 0), parts[3]))
        rows = {name: array("d") for name in signals}
        with parsing(self.kind):
            for order, (type, fields) in enumerate(self._file.messages_of(*wanted)):
                for name, instance, field in wanted[type]:
                    if _instance(fields) == instance:
                        rows[name].extend((order, fields["TimeUS"] / 1e6, fields[field]))
                        check_count(len(rows[name]) // 3, "messages of a kind")
        channels = {}
        for name, signal in signals.items():
            table = np.array(rows[name]).reshape(-1, 3)
            if signal.channel == OTHERS["armed"] and len(table):
                # ARM is logged at each change, so until the first the opposite held.
                table = np.vstack([[-1.0, 0.0, not table[0, 2]], table])
            unit = "deg" if signal.channel.rpartition(".")[2] in IN_DEGREES else None
            channels[name] = Channel(table[:, 0], table[:, 1], table[:, 2], unit)
        return channels

    def _output(self, servo: int) -> str | None:
        channel = f"{'RCOU' if servo <= 14 else 'RCO2' if servo <= 18 else 'RCO3'}.C{servo}"
        return channel if channel in self.names else None


class ArduPilotText(ArduPilotLog):
    kind = "ArduPilot text log"
    reader = DataflashText


def _instance(fields: dict[str, Any]) -> int:
    return next((fields[f] for f in islice(fields, 2) if f in INSTANCE_FIELDS), 0)
