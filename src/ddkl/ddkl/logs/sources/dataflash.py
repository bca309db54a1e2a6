"""pymavlink's reader of ArduPilot's binary format, made to carry on past damage."""

from collections import defaultdict
from collections.abc import Iterator
from heapq import merge
from pathlib import Path
from struct import calcsize
from typing import Any

from pymavlink.DFReader import DFReader_binary

MARK = b"\xa3\x95"  # begins every message, and its type's number follows
FMT = 0x80  # the type of the messages that define the others


class Dataflash(DFReader_binary):
    """pymavlink's own index stops at the first unknown type, and prints a line per bad byte.

    Attributes:
        places: For each type's name, where its messages begin.
        skipped: Bytes that belong to no whole message.
    """

    formats: dict[int, Any]
    piece = "byte"

    def __init__(self, path: Path) -> None:
        self.places: dict[str, list[int]] = defaultdict(list)
        self.skipped = 0
        super().__init__(str(path))
        self.filehandle.close()  # the memory map outlives it

    def messages_of(self, *names: str) -> Iterator[tuple[str, dict[str, Any]]]:
        """The type and the fields of each, in the file's order."""
        for message in map(self._message_at, merge(*(self.places.get(n, ()) for n in names))):
            yield message.fmt.name, {name: getattr(message, name) for name in message.fmt.columns}

    def init_arrays(self, progress_callback: None = None) -> None:
        data, size, start = self.data_map, self.data_len, 0
        known = {FMT: self.formats[FMT]}
        self.skipped = size
        while 0 <= (start := data.find(MARK, start)) < size - 2:
            format = known.get(data[start + 2])
            if format is None or start + format.len > size:
                start += 1
                continue
            if format.type == FMT:
                self._define(start, known)
            else:
                self.places[format.name].append(start)
            start += format.len
            self.skipped -= format.len

    init_arrays_fast = init_arrays

    def init_clock(self) -> None:
        """Time since boot is all that is needed, so the search for a GPS fix is spared."""

    def _define(self, start: int, known: dict[int, Any]) -> None:
        key = self.data_map[start + 3]
        if key not in known:
            self._message_at(start)
            format = self.formats.get(key)
            if format and format.len == len(MARK) + 1 + calcsize(format.msg_struct):
                known[key] = format
            self.formats = dict(known)

    def _message_at(self, start: int) -> Any:
        self.offset = start
        return self._parse_next()
