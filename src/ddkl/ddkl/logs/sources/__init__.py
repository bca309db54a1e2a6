"""The kinds of log file. Each module turns one kind into named channels."""

import re
from collections.abc import Sequence
from pathlib import Path
from pkgutil import resolve_name
from typing import NamedTuple

from ddkl.logs.format import Format
from ddkl.logs.sources.joined import Joined
from ddkl.logs.sources.source import MAX_BINARY_BYTES, LogError, Source
from ddkl.logs.sources.unsupported import unsupported
from ddkl.text import MEGABYTE, read_bytes

MAX_AUTOPILOT_BYTES, MAX_TABLE_BYTES = 2_000 * MEGABYTE, 500 * MEGABYTE
SAMPLE = 4096  # bytes from which a file's kind is told


class Kind(NamedTuple):
    """`mark` matches the first bytes. A file with the `suffix` is tried even where it does not."""

    reader: str
    limit: int
    mark: bytes
    suffix: str | None = None


BAG = Kind("bag:Bag", MAX_BINARY_BYTES, rb"#ROSBAG V2|\x89MCAP|SQLite format 3|\x28\xb5\x2f\xfd")
TABLE = Kind("delimited:open_delimited", MAX_TABLE_BYTES, b"")
ARDUPILOT_TEXT = Kind(
    "ardupilot:ArduPilotText", MAX_TABLE_BYTES, rb'(?m)^\W{0,4}FMT[" ]*[,;\t][" ]*\d'
)
KINDS = (
    BAG,
    Kind("ardupilot:ArduPilotLog", MAX_AUTOPILOT_BYTES, rb"\xa3\x95", ".bin"),
    Kind("px4:Px4Log", MAX_AUTOPILOT_BYTES, rb"ULog\x01"),
    Kind(
        "telemetry:TelemetryLog",
        MAX_AUTOPILOT_BYTES,
        rb"(?s)\x00[\x04-\x08].{6}[\xfd\xfe]",
        ".tlog",
    ),
    Kind("matlab:MatlabFile", MAX_TABLE_BYTES, rb"(?s)MATLAB 5|\0{4}...\0...\0\0{4}.\0{3}[A-Za-z]"),
    Kind("workbook:open_workbook", MAX_TABLE_BYTES, rb"PK\x03\x04"),
)
BINARY = {
    ".bag": "ROS 1 bag",
    ".mcap": "MCAP file",
    ".db3": "sqlite3 bag",
    ".ulg": "PX4 log",
    ".xlsx": "workbook",
}


def open_source(paths: Sequence[Path], format: Format) -> Source:
    """Tell a log's kind by its first bytes, and import only the library that it needs."""
    path = paths[0].parent if paths[0].name == "metadata.yaml" else paths[0]
    if len(paths) > 1:
        if other := next(
            (path for path in paths if path.is_dir() or _kind_of(path) != TABLE), None
        ):
            raise LogError(f"only CSV files can be joined, and {other.name} is none; name one log")
        return Joined(paths, format)
    if path.is_dir():
        files = sorted(file for file in path.iterdir() if file.name[0] != ".")
        tables = [file for file in files if file.suffix.lower() in (".csv", ".tsv")]
        if tables and not any({".mcap", ".db3"} & set(file.suffixes) for file in files):
            return Joined(tables, format)
    kind = BAG if path.is_dir() else _kind_of(path)
    if not path.is_dir():
        read_bytes(path, kind.limit, 0)
    return resolve_name(f"{__name__}.{kind.reader}")(path, format)


def _kind_of(path: Path) -> Kind:
    start, suffix = read_bytes(path, MAX_BINARY_BYTES, SAMPLE), path.suffix.lower()
    if not start:
        raise LogError("is empty")
    if kind := next((kind for kind in KINDS if re.match(kind.mark, start)), None):
        return kind
    if re.search(ARDUPILOT_TEXT.mark, start.replace(b"\0", b"").replace(b"\r", b"\n")):
        return ARDUPILOT_TEXT
    if other := unsupported(start, suffix):
        raise LogError(f"is {other}")
    if suffix in BINARY:
        raise LogError(f"is damaged, or no {BINARY[suffix]}: it does not begin like one")
    return next((kind for kind in KINDS if kind.suffix == suffix), TABLE)
