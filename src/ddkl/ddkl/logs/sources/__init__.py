"""The kinds of log file. Each module turns one kind into named channels."""

from pathlib import Path

from ddkl.logs.format import Format
from ddkl.logs.sources.source import MAX_BINARY_BYTES, LogError, Source
from ddkl.text import read_bytes

BAG_MARKS = (b"#ROSBAG V", b"\x89MCAP", b"SQLite format 3", b"\x28\xb5\x2f\xfd")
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
    start = b"" if path.is_dir() else read_bytes(path, MAX_BINARY_BYTES, 16)
    suffix = path.suffix.lower()
    if path.is_dir() or start.startswith(BAG_MARKS):
        from ddkl.logs.sources.bag import Bag

        return Bag(path)
    if not start:
        raise LogError("is empty")
    if start.startswith(b"\xa3\x95") or suffix == ".bin":
        from ddkl.logs.sources.ardupilot import ArduPilotLog

        return ArduPilotLog(path)
    if start.startswith(b"ULog\x01"):
        from ddkl.logs.sources.px4 import Px4Log

        return Px4Log(path)
    if start.startswith(b"PK\x03\x04"):
        from ddkl.logs.sources.workbook import open_workbook

        return open_workbook(path, format)
    if start.startswith(b"\xd0\xcf\x11\xe0"):
        raise LogError("is an old or password-protected workbook; save it as plain .xlsx or CSV")
    if start.startswith(b"\x1f\x8b"):
        raise LogError("is compressed with gzip; unpack it first")
    if suffix in KINDS:
        raise LogError(f"is damaged, or no {KINDS[suffix]}: it does not begin like one")
    from ddkl.logs.sources.delimited import open_delimited

    return open_delimited(path, format)
