"""ArduPilot's .BIN logs, through pymavlink. A channel is `MESSAGE.Field` or `MESSAGE[1].Field`."""

import re
from array import array
from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np

from ddkl.logs.format import Format, Signal, Signals, Thruster
from ddkl.logs.sources.dataflash import Dataflash
from ddkl.logs.sources.source import Channel, LogError, Source, check_count, parsing
from ddkl.text import counted

FUNCTIONS = {"left": 73, "right": 74}  # of SERVOn_FUNCTION
SERVO_DEFAULTS = {"MIN": 1100.0, "TRIM": 1500.0, "MAX": 1900.0, "REVERSED": 0.0}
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
    hint = "a skid-steered boat logs RCOU and XKF1, with SERVOn_FUNCTION 73 (left) and 74 (right)"

    def __init__(self, path: Path, format: Format) -> None:
        self.notes = []
        self._parameters: dict[str, float] = {}
        with parsing(self.kind):
            self._file = Dataflash(path)
            self.names = [
                f"{type.name}.{column}"
                for type in self._file.formats.values()
                if type.name in self._file.places and "TimeUS" in type.columns
                for column, code in zip(type.columns, type.format, strict=False)
                if column != "TimeUS" and code not in "anNZ"
            ]
            for message in self._file.messages_of("PARM"):
                name, value = message.Name, float(message.Value)
                if self._parameters.get(name, value) != value and name.startswith("SERVO"):
                    self.notes.append(f"{name} changes within the log; used {value:g} throughout")
                self._parameters[name] = value
        if self._file.skipped:
            self.notes.append(f"skipped {counted(self._file.skipped, 'byte')}, damaged or cut off")
        if not self.names:
            raise LogError(f"is damaged, or no {self.kind}: it holds no message with a time")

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
        for side, function in FUNCTIONS.items():
            if side not in format.signals and (thruster := self._thruster(function)):
                signals[side] = thruster
        return signals

    def read(self, signals: Signals, optional: Collection[str] = ()) -> dict[str, Channel]:
        wanted: dict[str, list[tuple[str, int, str]]] = {}
        for name, signal in signals.items():
            parts = re.fullmatch(r"(\w+)(?:\[(\d{1,3})\])?\.(\w+)", signal.channel)
            if not parts or f"{parts[1]}.{parts[3]}" not in self.names:
                raise self.not_found(name, signal.channel)
            wanted.setdefault(parts[1], []).append((name, int(parts[2] or 0), parts[3]))
        rows = {name: array("d") for name in signals}
        with parsing(self.kind):
            for order, message in enumerate(self._file.messages_of(*wanted)):
                for name, instance, field in wanted[message.get_type()]:
                    if _instance(message) == instance:
                        rows[name].extend((order, message.TimeUS / 1e6, getattr(message, field)))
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

    def _thruster(self, function: int) -> Thruster | None:
        for servo in range(1, 33):
            message = "RCOU" if servo <= 14 else "RCO2" if servo <= 18 else "RCO3"
            channel = f"{message}.C{servo}"
            if self._parameters.get(f"SERVO{servo}_FUNCTION") == function and channel in self.names:
                low, trim, high, reversed = (
                    self._parameters.get(f"SERVO{servo}_{key}", default)
                    for key, default in SERVO_DEFAULTS.items()
                )
                if not 0 <= low <= trim <= high < 65536 or low == high:
                    raise LogError(f"SERVO{servo}_MIN, _TRIM and _MAX do not rise in that order")
                return Thruster.at(channel, range=(low, high), neutral=trim, reversed=reversed != 0)
        return None


def _instance(message: Any) -> int:
    field = next((f for f in message.fmt.columns[:2] if f in INSTANCE_FIELDS), None)
    return getattr(message, field) if field else 0
