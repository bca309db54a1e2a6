"""The records of a .tlog: each a time of arrival in microseconds, and a MAVLink 1 or 2 packet."""

import mmap
import re
import struct
from array import array
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pymavlink.dialects.v20 import ardupilotmega as mavlink

STAMP = 8  # bytes
RECORD = re.compile(rb"\x00[\x00-\x0f].{6}[\xfd\xfe]", re.DOTALL)  # a time before the year 2112

Sender = tuple[int, int]  # system and component


class Tlog:
    """An index, so that only the messages that are needed are decoded.

    pymavlink's own reader decodes them all, and after damage takes packets for times.

    Attributes:
        places: For each sender and name of a message, where its records begin.
        skipped: Bytes that belong to no whole record.
        failed: Where the packets begin that were asked for, and had a wrong checksum.
    """

    def __init__(self, path: Path) -> None:
        with path.open("rb") as file:
            data = self._data = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
        self._parser = mavlink.MAVLink(None)
        self.places: dict[Sender, dict[str, array[int]]] = defaultdict(dict)
        self.skipped, end = len(data), 0
        self.failed: set[int] = set()
        while record := RECORD.search(data, end):
            start = record.start()
            sender, key, end = self._frame(start)
            is_followed = end == len(data) or RECORD.match(data, end)
            if end > len(data) or not (is_followed or self._decode(start)):
                end = start + 1
                continue
            self.skipped -= end - start
            if type := mavlink.mavlink_map.get(key):
                self.places[sender].setdefault(type.msgname, array("q")).append(start)

    def messages(self, sender: Sender, name: str) -> Iterator[tuple[int, float, Any]]:
        """The place in the file, the second of arrival and the content of each."""
        for start in self.places[sender].get(name, ()):
            if message := self._decode(start):
                yield start, struct.unpack_from(">Q", self._data, start)[0] / 1e6, message
            else:
                self.failed.add(start)

    def _frame(self, start: int) -> tuple[Sender, int, int]:
        """A record's sender, its message's number and its end."""
        head = self._data[start + STAMP : start + STAMP + 10].ljust(10, b"\0")
        end = start + STAMP + head[1] + 2  # with the payload and the checksum
        if head[0] == mavlink.PROTOCOL_MARKER_V1:
            return (head[3], head[4]), head[5], end + mavlink.HEADER_LEN_V1
        end += mavlink.MAVLINK_SIGNATURE_BLOCK_LEN * (head[2] & mavlink.MAVLINK_IFLAG_SIGNED)
        return (head[5], head[6]), int.from_bytes(head[7:], "little"), end + mavlink.HEADER_LEN_V2

    def _decode(self, start: int) -> Any:
        _, key, end = self._frame(start)
        try:
            packet = bytearray(self._data[start + STAMP : end])
            return self._parser.decode(packet) if key in mavlink.mavlink_map else None
        except mavlink.MAVError:
            return None
