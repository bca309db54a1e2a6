"""Decoding a bag's messages and naming their numbers, with no ROS package installed.

Bags from Humble and earlier hold no definitions. ROS's standard types, ours and `mavros_msgs/RCOut`
are known. Other `.msg` files are looked for under the format's `messages`, beside the bag, and in a
folder `msg` there. A topic of unknown type is listed, and keeps no other from being read.
"""

import math
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from backports import zstd
from rosbags.interfaces import Nodetype
from rosbags.typesys import Stores, TypesysError, get_types_from_idl, get_types_from_msg
from rosbags.typesys import get_typestore as standard_types

from ddkl.logs.quaternions import yaw_of
from ddkl.logs.sources.bag_salvage import MAX_RECORD, Topic
from ddkl.logs.sources.bag_storage import ZSTD_MARK
from ddkl.logs.sources.source import LogError
from ddkl.text import MEGABYTE, read_text

ODOMETRY = "nav_msgs/msg/Odometry"
COMMAND = "ddkl_msgs/msg/ThrusterCommand"
KNOWN = {  # beyond ROS's standard types
    COMMAND: "std_msgs/Header header\nfloat64 left\nfloat64 right",
    "mavros_msgs/msg/RCOut": "std_msgs/Header header\nuint16[] channels",
}
QUATERNION = "geometry_msgs/msg/Quaternion"
MAX_DEPTH = 6


class MessageTypes:
    """The bag's own definitions. Where it has none: `.msg` files, the standard ones and ours.

    Attributes:
        used: The `.msg` files that were needed.
    """

    def __init__(self, topics: Iterable[Topic], is_ros1: bool, files: Sequence[Path]) -> None:
        texts = {topic.type: topic.definition for topic in topics}
        # Bags hold their definitions from Iron on.
        ros2 = Stores.ROS2_JAZZY if any(texts.values()) else Stores.ROS2_HUMBLE
        self._definitions = dict(standard_types(Stores.ROS1_NOETIC if is_ros1 else ros2).fielddefs)
        for type, text in (*KNOWN.items(), *texts.items()):
            with suppress(Exception):  # one odd topic must not keep the others from being read
                self._definitions |= _parse(type, text) if text else {}
        self.used: list[Path] = []
        while found := {m: f for t in texts for m in self.missing(t) if (f := _file_of(m, files))}:
            for type, file in found.items():
                self._definitions |= _parse_file(type, file)
                self.used.append(file)
        self._store, self._is_ros1 = standard_types(Stores.EMPTY), is_ros1

    def missing(self, type: str) -> list[str]:
        """The types in a message, its own among them, that have no definition."""
        return [part for part in self._parts(type) if part not in self._definitions]

    def prepare(self, type: str) -> None:
        """Call before messages of a type are decoded."""
        self._store.register({part: self._definitions[part] for part in self._parts(type)})

    def _parts(self, type: str) -> list[str]:
        parts = [type]
        for part in parts:  # which grows meanwhile
            for _, (node, detail) in self._definitions.get(part, ((), ()))[1]:
                about: Any = detail
                if node in (Nodetype.ARRAY, Nodetype.SEQUENCE):
                    node, about = about[0]
                if node == Nodetype.NAME and about not in parts:
                    parts.append(about)
        return parts

    def decode(self, data: bytes, type: str) -> Any:
        if self._is_ros1:
            return self._store.deserialize_ros1(data, type)
        if data[:4] == ZSTD_MARK:
            data = zstd.ZstdDecompressor().decompress(data, MAX_RECORD)
        return self._store.deserialize_cdr(data, type)

    def fields(self, type: str, depth: int = 0) -> Iterator[str]:
        """The path to each number in a message. An array is shown by its first element."""
        if type == QUATERNION:
            yield "yaw"
        definition = self._definitions.get(type) if depth < MAX_DEPTH else None
        for name, (node, detail) in definition[1] if definition else ():
            if name == "header" or "covariance" in name:
                continue
            about: Any = detail
            if node in (Nodetype.ARRAY, Nodetype.SEQUENCE):
                name, (node, about) = f"{name}[0]", about[0]
            if node == Nodetype.NAME:
                yield from (f"{name}.{inner}" for inner in self.fields(about, depth + 1))
            elif "string" not in about[0]:
                yield name


def getter(field: str) -> Callable[[Any], float]:
    """What takes the number at a path such as `twist.linear.x` or `channels[2]` from a message."""
    steps = [int(step) if step.isdigit() else step for step in re.findall(r"\w+", field)]

    def get(value: Any) -> float:
        for step in steps:
            if isinstance(step, int):
                if step >= len(value):
                    return math.nan
                value = value[step]
            elif step == "yaw" and value.__msgtype__ == QUATERNION:
                value = yaw_of(value.x, value.y, value.z, value.w)
            else:
                value = getattr(value, step)
        return float(value)

    return get


def stamp_of(message: Any) -> int:
    """The header's nanoseconds, or zero."""
    stamp = getattr(getattr(message, "header", None), "stamp", None)
    return stamp.sec * 10**9 + stamp.nanosec if stamp else 0


def definition_files(bag: Path, given: Sequence[Path]) -> list[Path]:
    """The `.msg` files that a format file names, and then those beside the bag."""
    files = []
    for path in given:
        if not path.exists():
            raise LogError(f"messages: there is no {path}")
        files += sorted(path.rglob("*.msg")) if path.is_dir() else [path]
    folders = (bag, bag.parent) if bag.is_dir() else (bag.parent,)
    return files + [
        f for d in folders for glob in ("*.msg", "msg/*.msg") for f in sorted(d.glob(glob))
    ]


def _file_of(type: str, files: Sequence[Path]) -> Path | None:
    """The file with the type's name, and of several the one in its package's folder."""
    package, name = type.partition("/")[0], type.rpartition("/")[2]
    named = [file for file in files if file.stem == name]
    return next((file for file in named if package in file.parts), named[0] if named else None)


def _parse_file(type: str, file: Path) -> dict[str, Any]:
    try:
        return {type: get_types_from_msg(read_text(file, MEGABYTE) + "\n", type)[type]}
    except (TypesysError, KeyError):
        raise LogError(f"{file} is no valid definition of a message") from None


def _parse(type: str, text: str) -> dict[str, Any]:
    idl_files = re.split(r"={80}\nIDL: .*\n", text)[1:]
    if not idl_files:
        return dict(get_types_from_msg(text, type))
    return {name: value for idl in idl_files for name, value in get_types_from_idl(idl).items()}
