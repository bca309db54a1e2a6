"""Decoding a bag's messages and naming their numbers, with no ROS package installed."""

import math
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from typing import Any

from backports import zstd
from rosbags.interfaces import Nodetype
from rosbags.typesys import Stores, TypesysError, get_types_from_idl, get_types_from_msg
from rosbags.typesys import get_typestore as standard_types

from ddkl.logs.sources.bag_salvage import MAX_RECORD, Topic
from ddkl.logs.sources.bag_storage import ZSTD_MARK

ODOMETRY = "nav_msgs/msg/Odometry"
COMMAND = "ddkl_msgs/msg/ThrusterCommand"
COMMAND_DEFINITION = "std_msgs/Header header\nfloat64 left\nfloat64 right"
QUATERNION = "geometry_msgs/msg/Quaternion"
MAX_DEPTH = 6


class MessageTypes:
    """The bag's own definitions, and for bags that hold none, the standard ones and ours."""

    def __init__(self, topics: Iterable[Topic], is_ros1: bool) -> None:
        standard = standard_types(Stores.ROS1_NOETIC if is_ros1 else Stores.ROS2_JAZZY)
        definitions = standard.fielddefs | get_types_from_msg(COMMAND_DEFINITION, COMMAND)
        for type, text in {topic.type: topic.definition for topic in topics}.items():
            with suppress(TypesysError):  # one odd topic must not keep the others from being read
                definitions |= _parse(type, text) if text else {}
        self._store = standard_types(Stores.EMPTY)
        self._store.register(definitions)
        self._is_ros1 = is_ros1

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
        definition = self._store.fielddefs.get(type) if depth < MAX_DEPTH else None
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
                x, y, z, w = value.x, value.y, value.z, value.w
                value = math.atan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z)
            else:
                value = getattr(value, step)
        return float(value)

    return get


def stamp_of(message: Any) -> int:
    """The header's nanoseconds, or zero."""
    stamp = getattr(getattr(message, "header", None), "stamp", None)
    return stamp.sec * 10**9 + stamp.nanosec if stamp else 0


def _parse(type: str, text: str) -> dict[str, Any]:
    idl_files = re.split(r"={80}\nIDL: .*\n", text)[1:]
    if not idl_files:
        return dict(get_types_from_msg(text, type))
    return {name: value for idl in idl_files for name, value in get_types_from_idl(idl).items()}
