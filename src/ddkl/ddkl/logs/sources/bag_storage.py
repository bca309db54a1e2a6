"""The files of a ROS bag as topics and undecoded messages, through rosbags."""

import re
import tempfile
from collections.abc import Callable, Collection, Iterator
from contextlib import closing, contextmanager
from operator import attrgetter
from pathlib import Path
from typing import Any, NamedTuple

from backports import zstd
from rosbags.interfaces import Connection
from rosbags.rosbag1 import Reader as Ros1Reader
from rosbags.rosbag2.storage_mcap import McapReader
from rosbags.rosbag2.storage_sqlite3 import Sqlite3Reader

from ddkl.logs.sources import bag_salvage
from ddkl.logs.sources.bag_salvage import Message, Topic
from ddkl.logs.sources.source import MAX_BINARY_BYTES, LogError
from ddkl.text import MEGABYTE, read_bytes

ZSTD_MARK = b"\x28\xb5\x2f\xfd"
PART = re.compile(r".*\.(mcap|db3)(\.zstd)?", re.IGNORECASE)

Records = Iterator[tuple[Connection, int, bytes]]


class Container(NamedTuple):
    """A kind of storage file.

    Attributes:
        as_written: Some connections' messages in the file's order, where rosbags sorts by time.
        salvage: What stands in where the reader fails.
    """

    name: str
    reader: Callable[[Path], Any]
    as_written: Callable[[Any, list[Connection]], Records]
    salvage: Callable[[Path], Iterator[Topic | Message]]


def _ros1_as_written(reader: Ros1Reader, connections: list[Connection]) -> Records:
    # The reader merges the connections' indexes by time, but follows a single one as it stands.
    entries = [entry for connection in connections for entry in reader.indexes[connection.id]]
    reader.indexes[connections[0].id] = sorted(entries, key=attrgetter("chunk_pos", "offset"))
    return reader.messages(connections[:1])


def _sqlite_as_written(reader: Any, connections: list[Connection]) -> Records:
    by_id = {connection.id: connection for connection in connections}
    where = f"topic_id IN ({','.join(map(str, by_id))})"
    query = f"SELECT topic_id, timestamp, data FROM messages WHERE {where} ORDER BY id"
    return ((by_id[key], received, data) for key, received, data in reader.dbconn.execute(query))


ROS1 = Container("ROS 1 bag", Ros1Reader, _ros1_as_written, bag_salvage.scan_ros1)
MCAP = Container("ROS 2 bag (MCAP)", McapReader, McapReader.messages_scan, bag_salvage.scan_mcap)
SQLITE = Container(
    "ROS 2 bag (sqlite3)", Sqlite3Reader, _sqlite_as_written, bag_salvage.scan_sqlite
)
CONTAINERS = {b"#ROSBAG V2.0": ROS1, b"\x89MCAP": MCAP, b"SQLite format 3": SQLITE}


def parts_of(path: Path) -> list[Path]:
    """A bag's storage files in order. They describe themselves, so metadata.yaml is not needed."""
    if not path.is_dir():
        return [path]
    parts = [part for part in path.iterdir() if PART.fullmatch(part.name) and part.name[0] != "."]
    parts = [part for part in parts if part.with_suffix("") not in parts]  # packed twins
    if not parts:
        raise LogError(
            "is a folder, but no ROS 2 bag or set of CSV files; for each file in it, write FOLDER/*"
        )
    if len({re.sub(r"(_\d+)?\.\w+(\.zstd)?$", "", part.name) for part in parts}) > 1:
        raise LogError("holds the files of several bags; name each, or write FOLDER/*")
    return sorted(parts, key=lambda part: (len(part.name), part.name))


class Part:
    """One storage file.

    Attributes:
        is_damaged: Whether it has to be scanned from the start, for want of a sound index.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        with self._unpacked() as file:
            start = read_bytes(file, MAX_BINARY_BYTES, 16)
            matches = [kind for mark, kind in CONTAINERS.items() if start.startswith(mark)]
            if not matches:
                raise LogError(f"is damaged: {path.name} does not begin like a bag")
            self.container = matches[0]
            # rosbags would overlook what an unfinished recording left in sqlite's journal.
            journal = file.with_name(file.name + "-wal")
            self.is_damaged = journal.exists() and journal.stat().st_size > 0
            try:
                with self._reader(file) as reader:
                    used = (c for c in reader.connections if c.msgcount)
                    self.topics = [Topic(c.topic, c.msgtype, c.msgdef.data) for c in used]
            except Exception:  # a damaged index fails in many ways
                self.is_damaged = True
            if self.is_damaged:
                self.topics = [t for t in self.container.salvage(file) if isinstance(t, Topic)]

    def messages(self, topics: Collection[str]) -> Iterator[Message]:
        """Those of some topics, in the order in which they were written."""
        with self._unpacked() as file:
            if self.is_damaged:
                records = self.container.salvage(file)
                yield from (m for m in records if isinstance(m, Message) and m.topic in topics)
                return
            with self._reader(file) as reader:
                connections = [c for c in reader.connections if c.topic in topics]
                written = self.container.as_written(reader, connections) if connections else ()
                yield from (Message(c.topic, received, data) for c, received, data in written)

    def _reader(self, file: Path) -> closing[Any]:
        reader = self.container.reader(file)
        reader.open()
        return closing(reader)

    @contextmanager
    def _unpacked(self) -> Iterator[Path]:
        if read_bytes(self.path, MAX_BINARY_BYTES, 4) != ZSTD_MARK:
            yield self.path
            return
        with zstd.open(self.path) as packed, tempfile.NamedTemporaryFile() as copy:
            while block := packed.read(MEGABYTE):
                if copy.tell() > min(MAX_BINARY_BYTES, 1000 * self.path.stat().st_size):
                    raise LogError("unpacks to more than the limit for bags")
                copy.write(block)
            copy.flush()
            yield Path(copy.name)
