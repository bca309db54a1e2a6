"""PX4's .ulg logs, through pyulog. A channel is `topic.field` or `topic[1].field`."""

from collections.abc import Collection
from pathlib import Path

import numpy as np
from pyulog import ULog

from ddkl.arrays import THRUSTERS, Array
from ddkl.logs.format import Format, Signal, Signals
from ddkl.logs.resampling import mean_of_held
from ddkl.logs.sources.source import Channel, LogError, Source, check_count, parsing

POSITION = "vehicle_local_position"
MOTORS = ("actuator_motors.control[0]", "actuator_motors.control[1]")
USUAL = {  # best first
    "north_velocity": [f"{POSITION}.vx"],
    "east_velocity": [f"{POSITION}.vy"],
    "north": [f"{POSITION}.x"],
    "east": [f"{POSITION}.y"],
    "heading": [f"{POSITION}.heading", f"{POSITION}.yaw"],
    "yaw_rate": ["vehicle_angular_velocity.xyz[2]"],
    "armed": ["actuator_armed.armed"],
}
RESET_COUNTERS = ("xy_reset_counter", "vxy_reset_counter", "heading_reset_counter")


class Px4Log(Source):
    kind = "PX4 log"
    frame = "ned"
    hint = f"a skid-steered boat logs {POSITION}, and just two motors in actuator_motors"

    def __init__(self, path: Path, format: Format) -> None:
        with parsing(self.kind), path.open("rb") as file:
            log = ULog(file)
        self._parameters = log.initial_parameters
        self._topics: dict[str, dict[str, Array]] = {
            topic.name + (f"[{topic.multi_id}]" if topic.multi_id else ""): topic.data
            for topic in log.data_list
            if "timestamp" in topic.data
        }
        self.names = [
            f"{topic}.{field}"
            for topic, fields in self._topics.items()
            for field in fields
            if not field.startswith(("timestamp", "_padding"))
        ]
        self.notes = ["parts of the file are damaged, and were skipped"] * bool(log.file_corruption)
        if not self.names:
            raise LogError(f"is damaged, or no {self.kind}: it holds no message")

    def usual_signals(self, format: Format) -> Signals:
        signals = {
            name: Signal.at(found[0], frame="ned")
            for name, channels in USUAL.items()
            if (found := [channel for channel in channels if channel in self.names])
        }
        if not format.signals.keys() & THRUSTERS and self._has_two_motors():
            order = 1 if self._first_motor_is_left() else -1
            signals |= {s: Signal.at(m) for s, m in zip(THRUSTERS, MOTORS[::order], strict=True)}
        return signals

    def read(self, signals: Signals, optional: Collection[str] = ()) -> dict[str, Channel]:
        for name, signal in signals.items():
            if signal.channel not in self.names:
                raise self.not_found(name, signal.channel)
        return {name: self._channel(signal.channel) for name, signal in signals.items()}

    def _channel(self, name: str) -> Channel:
        topic, _, field = name.partition(".")
        fields = self._topics[topic]
        check_count(len(fields[field]), "messages on a topic")
        time, values = fields["timestamp"] / 1e6, fields[field].astype(np.float64)
        if topic == POSITION:
            # At a reset the estimate jumps, though the boat does not.
            for counter in fields.keys() & RESET_COUNTERS:
                values[1:][np.diff(fields[counter]) != 0] = np.nan
            if "v_xy_valid" in fields:
                values[fields["v_xy_valid"] == 0] = np.nan
        return Channel(np.maximum.accumulate(time), time, values)

    def _has_two_motors(self) -> bool:
        third = "actuator_motors.control[2]"
        return set(MOTORS) <= set(self.names) and not (
            third in self.names and np.nan_to_num(self._channel(third).values).any()
        )

    def _first_motor_is_left(self) -> bool:
        """PX4's releases disagree: the control allocator has it left, the rover module right."""
        first, second = (self._parameters.get(f"CA_ROTOR{motor}_PY", 0.0) for motor in (0, 1))
        if first * second < 0 and self._parameters.get("CA_AIRFRAME") != 6:  # 6 ignores them
            return bool(first < 0)
        agreement = self._starboard_turn_with_first_motor()
        is_left = agreement > 0.1
        reason = "by the way the boat turns" if abs(agreement) > 0.1 else "as PX4's rovers have it"
        self.notes.append(
            f"the log does not say which motor is on which side; took {MOTORS[0]} as the "
            f"{'left' if is_left else 'right'} one, {reason}"
        )
        return is_left

    def _starboard_turn_with_first_motor(self) -> float:
        """The correlation, second by second, of the motors' difference with the turn."""
        headings = [name for name in USUAL["heading"] if name in self.names]
        if not headings:
            return 0.0
        heading, first, second = (self._channel(name) for name in (headings[0], *MOTORS))
        known = np.isfinite(heading.values)
        edges = np.unique(first.time.round())
        if len(edges) < 5 or not known.any() or (np.diff(first.time) < 0).any():
            return 0.0
        difference = np.nan_to_num(first.values - second.values).clip(-2, 2)
        pushed = mean_of_held(first.time, difference, edges)
        angle = np.interp(edges + 0.5, heading.time[known], np.unwrap(heading.values[known]))
        return float(np.nan_to_num(np.corrcoef(pushed, np.diff(angle))[0, 1]))
