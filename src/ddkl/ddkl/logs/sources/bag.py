"""ROS 1 and ROS 2 bags. A channel is `/topic.field`."""

import re
from array import array
from collections.abc import Collection, Mapping
from pathlib import Path

import numpy as np
from rosbags.serde import SerdeError

from ddkl.arrays import THRUSTERS, Array
from ddkl.logs.format import POSITIONS, TRANSLATIONS, Format, Signal, Signals
from ddkl.logs.sources.bag_clocks import choose_clocks
from ddkl.logs.sources.bag_order import by_arrival
from ddkl.logs.sources.bag_storage import ROS1, SQLITE, Part, parts_of
from ddkl.logs.sources.bag_types import (
    COMMAND,
    ODOMETRY,
    MessageTypes,
    definition_files,
    getter,
    stamp_of,
)
from ddkl.logs.sources.source import Channel, LogError, SignalError, Source, check_count, parsing
from ddkl.text import counted, quoted

MOTION = (
    *(f"twist.twist.{field}" for field in ("linear.x", "linear.y", "angular.z")),
    *(f"pose.pose.{field}" for field in ("position.x", "position.y", "orientation.yaw")),
)


class Bag(Source):
    hint = f"a bag needs a topic of {ODOMETRY} and one of {COMMAND}"

    def __init__(self, path: Path, format: Format) -> None:
        with parsing("bag"):
            self._parts = [Part(part) for part in parts_of(path)]
            topics = [topic for part in self._parts for topic in part.topics]
            container = self._parts[0].container
            files = definition_files(path, format.messages)
            self._types = MessageTypes(topics, container is ROS1, files)
        self.kind = ", with ".join([container.name, *(file.name for file in self._types.used)])
        self.topics = {topic.name: topic.type for topic in topics}
        self.names = [
            f"{topic}.{field}"
            for topic, type in sorted(self.topics.items())
            if not self._types.missing(type)
            for field in self._types.fields(type)
        ]
        self.notes = [
            f"{part.path.name} has no sound index, as after a power loss; read it as far as it goes"
            for part in self._parts
            if part.is_damaged
        ]
        if not topics:
            cause = "is damaged before its first message" if self.notes else "is empty"
            other = ", or a database that is no bag; export its table as CSV" * (
                container is SQLITE
            )
            raise LogError(cause + other)

    def usual_signals(self, format: Format) -> Signals:
        given, fields = format.signals.keys(), {}
        has_motion = any(given >= set(pair) for pair in TRANSLATIONS)
        has_motion &= bool(given & {"heading", "yaw_rate"})
        if not has_motion and (topic := self._only(ODOMETRY, "odometry", format.odometry)):
            linear = format.as_xy(TRANSLATIONS[1]) if format.twist == "world" else TRANSLATIONS[0]
            names = *linear, "yaw_rate", *format.as_xy(POSITIONS[0]), "heading"
            fields = {n: f"{topic}.{field}" for n, field in zip(names, MOTION, strict=True)}
        if not given >= set(THRUSTERS) and (
            topic := self._only(COMMAND, "command", format.command)
        ):
            fields |= {side: f"{topic}.{side}" for side in THRUSTERS}
        return {name: Signal.at(field) for name, field in fields.items()}

    def contents(self) -> dict[str, list[str]]:
        fields = super().contents()
        return {
            f"{topic} ({type})": fields.get(topic) or [self._lack(type)]
            for topic, type in sorted(self.topics.items())
        }

    def read(self, signals: Signals, optional: Collection[str] = ()) -> dict[str, Channel]:
        wanted: dict[str, dict[str, str]] = {}
        for name, signal in signals.items():
            topic, field = self._locate(name, signal.channel)
            wanted.setdefault(topic, {})[name] = field
        with parsing("bag"):
            tables = self._decode(wanted)
        tables, timings = by_arrival(tables)
        needed = {t: timings[t] for t, fields in wanted.items() if fields.keys() - optional}
        times, motion = choose_clocks(needed, self.notes), next(iter(needed))
        for topic in timings.keys() - needed:
            arrivals = timings[topic].elapsed, timings[motion].elapsed
            times[topic] = arrivals[0] + np.interp(*arrivals, times[motion] - arrivals[1])
        return {
            name: Channel(timings[topic].order, times[topic], tables[topic][:, column])
            for topic, fields in wanted.items()
            for column, name in enumerate(fields, 3)
        }

    def _only(self, type: str, key: str, chosen: str | None) -> str | None:
        if chosen:
            return chosen
        topics = [topic for topic in sorted(self.topics) if self.topics[topic] == type]
        if len(topics) > 1:
            raise SignalError(
                f"has several {type} topics ({', '.join(map(quoted, topics))}); "
                f"choose one with `{key}` in a format file"
            )
        return topics[0] if topics else None

    def _locate(self, signal: str, name: str) -> tuple[str, str]:
        topic, _, field = name.partition(".")
        field = field or "data"  # as in std_msgs
        for spelling in (topic, f"/{topic}", topic.lstrip("/")):
            if re.sub(r"\[\d+\]", "[0]", f"{spelling}.{field}") in self.names:
                return spelling, field
            if spelling in self.topics and not any(
                n.startswith(f"{spelling}.") for n in self.names
            ):
                raise SignalError(
                    f"{signal}: {quoted(spelling)} {self._lack(self.topics[spelling])}"
                )
        raise self.not_found(signal, name)

    def _lack(self, type: str) -> str:
        if not (missing := self._types.missing(type)):
            return "holds no number"
        files = " and ".join(f"{name.rpartition('/')[2]}.msg" for name in missing)
        return (
            f"needs the definition of {', '.join(missing)}: put {files} beside the bag, or give "
            "the folder as `messages` in a format file"
        )

    def _decode(self, wanted: Mapping[str, Mapping[str, str]]) -> dict[str, Array]:
        """For each topic, rows of place in the file, time received, stamp and wanted fields."""
        getters = {topic: list(map(getter, fields.values())) for topic, fields in wanted.items()}
        rows = {topic: array("d") for topic in wanted}
        for topic in wanted:
            self._types.prepare(self.topics[topic])
        origin, place, failures = None, 0, 0
        messages = (message for part in self._parts for message in part.messages(wanted))
        for topic, received, data in messages:
            check_count(len(rows[topic]) // (3 + len(wanted[topic])), "messages on a topic")
            try:
                message = self._types.decode(data, self.topics[topic])
            except (SerdeError, AssertionError):
                failures += 1
                continue
            origin = received if origin is None else origin
            rows[topic].extend(
                (place, (received - origin) / 1e9, (stamp_of(message) - origin) / 1e9)
            )
            rows[topic].extend(get(message) for get in getters[topic])
            place += 1
        if failures:
            self.notes.append(f"dropped {counted(failures, 'message')} that could not be decoded")
        if empty := [topic for topic in wanted if not rows[topic]]:
            raise LogError(
                f"{quoted(empty[0])} has no message that is a sound {self.topics[empty[0]]}"
            )
        return {t: np.array(rows[t]).reshape(-1, 3 + len(wanted[t])) for t in wanted}
