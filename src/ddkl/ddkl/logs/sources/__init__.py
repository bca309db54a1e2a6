"""The kinds of log file. Each module turns one kind into named channels."""

from pathlib import Path
from pkgutil import resolve_name

from ddkl.logs.format import Format
from ddkl.logs.sources.source import MAX_BINARY_BYTES, LogError, Source
from ddkl.text import MEGABYTE, read_bytes

MAX_AUTOPILOT_BYTES = 2_000 * MEGABYTE
BAG = "bag:Bag", MAX_BINARY_BYTES
ARDUPILOT = "ardupilot:ArduPilotLog", MAX_AUTOPILOT_BYTES
READERS = {  # by a file's first bytes, with the limit on its size
    **dict.fromkeys((b"#ROSBAG V", b"\x89MCAP", b"SQLite format 3", b"\x28\xb5\x2f\xfd"), BAG),
    b"\xa3\x95": ARDUPILOT,
    b"ULog\x01": ("px4:Px4Log", MAX_AUTOPILOT_BYTES),
    b"PK\x03\x04": ("workbook:open_workbook", MAX_BINARY_BYTES),
}
REFUSALS = {
    b"\xd0\xcf\x11\xe0": "is an old or password-protected workbook; save it as plain .xlsx or CSV",
    b"\x1f\x8b": "is compressed with gzip; unpack it first",
}
KINDS = {
    ".bag": "ROS 1 bag",
    ".mcap": "MCAP file",
    ".db3": "sqlite3 bag",
    ".ulg": "PX4 log",
    ".xlsx": "workbook",
}


def open_source(path: Path, format: Format) -> Source:
    """Tell a log's kind by its first bytes, and import only the library that it needs."""
    if path.name == "metadata.yaml":
        path = path.parent
    reader, limit = BAG if path.is_dir() else _reader_of(path)
    if not path.is_dir():
        read_bytes(path, limit, 0)
    return resolve_name(f"{__name__}.{reader}")(path, format)


def _reader_of(path: Path) -> tuple[str, int]:
    start, suffix = read_bytes(path, MAX_BINARY_BYTES, 16), path.suffix.lower()
    if not start:
        raise LogError("is empty")
    if mark := next(filter(start.startswith, READERS), None):
        return READERS[mark]
    if suffix == ".bin":
        return ARDUPILOT
    if mark := next(filter(start.startswith, REFUSALS), None):
        raise LogError(REFUSALS[mark])
    if suffix in KINDS:
        raise LogError(f"is damaged, or no {KINDS[suffix]}: it does not begin like one")
    return "delimited:open_delimited", MAX_BINARY_BYTES
