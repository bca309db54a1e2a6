"""What logs with named columns and a column of time have in common."""

from contextlib import suppress

from ddkl.arrays import THRUSTERS, VELOCITIES
from ddkl.logs.format import POSITIONS, Format, Signal, Signals
from ddkl.logs.native import COLUMNS, POSE
from ddkl.logs.quaternions import quaternions_in
from ddkl.logs.sources.header import Header
from ddkl.logs.sources.source import LogError, SignalError, Source
from ddkl.logs.units import TIME, listed_units, plain_unit
from ddkl.text import quoted

TIME_NAMES = ("time", "timestamp", "datetime", "t")
ROSTOPIC = {  # what `rostopic echo -p` calls the native columns of an Odometry and a command
    "surge": "field.twist.twist.linear.x",
    "sway": "field.twist.twist.linear.y",
    "yaw_rate": "field.twist.twist.angular.z",
    "x": "field.pose.pose.position.x",
    "y": "field.pose.pose.position.y",
    **{side: f"field.{side}" for side in THRUSTERS},
}


class Columns(Source):
    has_time_column = True
    hint = f"a native log has the columns {','.join(COLUMNS)}"
    header: Header

    def usual_signals(self, format: Format) -> Signals:
        names = [name for name in (*COLUMNS, "armed") if name not in format.signals]
        signals = {name: Signal.at(found) for name in names if (found := self._usual(name, name))}
        if "time" in names and "time" not in signals:
            others = [name for name in TIME_NAMES if self.header.find("time", name)]
            signals |= {"time": Signal.at(others[0])} if len(others) == 1 else {}
        if (signals | format.signals).keys() >= set(VELOCITIES):  # else they would be derived
            if len(quaternions := quaternions_in(self.names)) == 1:
                signals["heading"] = Signal.model_validate({"quaternion": quaternions[0]})
            for name, column in zip((*format.as_xy(POSITIONS[0]), "heading"), POSE, strict=True):
                with suppress(LogError):
                    signals |= {name: Signal.at(c)} if (c := self._usual(name, column)) else {}
        return signals

    def contents(self) -> dict[str, list[str]]:
        return {"columns": self.names}

    def locate(self, signal: str, name: str) -> tuple[int, str | None]:
        """A column's index, and the unit that the file gives it."""
        if not (found := self.header.find(signal, name)):
            raise self.not_found(signal, name)
        return found

    def _usual(self, signal: str, column: str) -> str | None:
        names = (column, ROSTOPIC.get(column, column))
        return next((name for name in names if self.header.find(signal, name)), None)


def time_factor(unit: str | None) -> float:
    if not unit or plain_unit(unit) in ("utc", "unix", "epoch"):
        return 1.0
    if plain_unit(unit) not in TIME:
        raise SignalError(f"time: the unit {quoted(unit)} is none of {listed_units('time')}")
    return TIME[plain_unit(unit)]
