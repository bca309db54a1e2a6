"""Reading a bag that was never closed, which rosbags refuses, from its start to the damage."""

import bz2
import io
import shutil
import sqlite3
import struct
import tempfile
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import lz4.frame
from backports import zstd
from rosbags.rosbag1.reader import Header, ReaderError
from rosbags.rosbag2 import ReaderError as McapError
from rosbags.rosbag2.storage_mcap import read_string
from rosbags.typesys.msg import normalize_msgtype

from ddkl.text import MEGABYTE

MAX_RECORD = 500 * MEGABYTE
DAMAGE = (EOFError, KeyError, OSError, ReaderError, RuntimeError, ValueError, struct.error)
DECOMPRESSORS: dict[str, Callable[[], Any]] = {
    "bz2": bz2.BZ2Decompressor,
    "lz4": lz4.frame.LZ4FrameDecompressor,
    "zstd": zstd.ZstdDecompressor,
}


class Topic(NamedTuple):
    name: str
    type: str
    definition: str  # empty where the bag holds none


class Message(NamedTuple):
    topic: str
    received: int  # nanoseconds
    data: bytes


def scan_ros1(path: Path) -> Iterator[Topic | Message]:
    topics: dict[int, str] = {}
    with path.open("rb") as file, suppress(*DAMAGE):
        file.readline()
        for header, data in _ros1_records(file):
            if header.get_uint8("op") == 7:
                about = Header.read(io.BytesIO(struct.pack("<I", len(data)) + data))
                name = topics[header.get_uint32("conn")] = header.get_string("topic")
                type = normalize_msgtype(about.get_string("type"))
                yield Topic(name, type, about.get_string("message_definition"))
            elif header.get_uint8("op") == 2:
                yield Message(topics[header.get_uint32("conn")], header.get_time("time"), data)


def _ros1_records(file: BinaryIO, in_chunk: bool = False) -> Iterator[tuple[Header, bytes]]:
    while file.read(1):
        file.seek(-1, io.SEEK_CUR)
        header = Header.read(file)
        size = _integer(file, "<I")
        if header.get_uint8("op") == 5 and not in_chunk:
            # The chunk that was being written has no size yet.
            data = file.read(min(size or MAX_RECORD, MAX_RECORD))
            yield from _ros1_records(_unpack(data, header.get_string("compression")), True)
        else:
            yield header, _exactly(file, size)


def scan_mcap(path: Path) -> Iterator[Topic | Message]:
    schemas: dict[int, tuple[str, str]] = {0: ("", "")}
    topics: dict[int, str] = {}
    with path.open("rb") as file, suppress(*DAMAGE, McapError, zstd.ZstdError):
        file.seek(8)
        for opcode, record in _mcap_records(file):
            if opcode == 3:
                key, name, _ = _integer(record, "<H"), read_string(record), read_string(record)
                schemas[key] = name, read_string(record)
            elif opcode == 4:
                key, schema = _integer(record, "<H"), _integer(record, "<H")
                topics[key] = read_string(record)
                yield Topic(topics[key], *schemas[schema])
            elif opcode == 5:
                key, _, received, _ = struct.unpack("<HIQQ", record.read(22))
                yield Message(topics[key], received, record.read())


def _mcap_records(file: BinaryIO, in_chunk: bool = False) -> Iterator[tuple[int, BinaryIO]]:
    while (opcode := file.read(1)) not in (b"", b"\x00", b"\x0f"):  # 0x0f ends the data
        size = _integer(file, "<Q")
        if opcode == b"\x06" and not in_chunk:
            chunk = io.BytesIO(file.read(min(size, MAX_RECORD)))
            chunk.seek(28)
            compression, length = read_string(chunk), _integer(chunk, "<Q")
            yield from _mcap_records(_unpack(chunk.read(min(length, size)), compression), True)
        else:
            yield opcode[0], io.BytesIO(_exactly(file, size))


def scan_sqlite(path: Path) -> Iterator[Topic | Message]:
    # Opening a database replays its journal, so work on a copy.
    with tempfile.TemporaryDirectory() as folder:
        for suffix in ("", "-wal"):
            with suppress(FileNotFoundError):
                shutil.copyfile(f"{path}{suffix}", f"{folder}/bag{suffix}")
        _drop_half_page(Path(folder, "bag"))
        with closing(sqlite3.connect(f"{folder}/bag")) as bag, suppress(sqlite3.DatabaseError):
            bag.execute("PRAGMA writable_schema = ON")  # lets a file that is too short be read
            definitions, topics = {}, {}
            with suppress(sqlite3.DatabaseError):
                query = "SELECT topic_type, encoded_message_definition FROM message_definitions"
                definitions = dict(bag.execute(query))
            for key, name, type in bag.execute("SELECT id, name, type FROM topics").fetchall():
                topics[key] = name
                yield Topic(name, type, definitions.get(type, ""))
            rows = bag.execute("SELECT topic_id, timestamp, data FROM messages")
            yield from (Message(topics[key], *rest) for key, *rest in rows if key in topics)


def _drop_half_page(database: Path) -> None:
    """sqlite would fill it up with zeros, and hand those out as messages."""
    with database.open("r+b") as file:
        page = int.from_bytes(file.read(18)[16:], "big")
        size = database.stat().st_size
        file.truncate(size - size % (page if page > 1 else 65_536))


def _unpack(data: bytes, compression: str) -> BinaryIO:
    """As much of a chunk as is there."""
    if compression not in ("", "none"):
        data = DECOMPRESSORS[compression]().decompress(data, MAX_RECORD)
    return io.BytesIO(data)


def _exactly(file: BinaryIO, size: int) -> bytes:
    if size > MAX_RECORD or len(data := file.read(size)) < size:
        raise EOFError
    return data


def _integer(file: BinaryIO, layout: str) -> int:
    return struct.unpack(layout, file.read(struct.calcsize(layout)))[0]
