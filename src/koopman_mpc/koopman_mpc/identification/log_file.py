"""A native log that grows on disk as it is recorded.

A power loss costs only the rows that the recorder still holds, which is about half a second.
"""

import os
from collections.abc import Iterable
from datetime import UTC, datetime
from pathlib import Path

from ddkl.errors import InputError
from koopman_mpc.identification.rows import Row

HEADER = "time,surge,sway,yaw_rate,left,right,x,y,yaw\n"


class LogFile:
    """Never overwrites, and leaves no file without rows.

    Args:
        target: A name that ends in .csv, or else a folder in which the time gives the name.
    """

    def __init__(self, target: Path) -> None:
        dated = target / f"{datetime.now(UTC):%Y-%m-%dT%H%M%SZ}-{os.getpid()}.csv"
        self.path = target if target.suffix.lower() == ".csv" else dated
        self.rows = 0
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            self._descriptor = os.open(self.path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o666)
            folder = os.open(self.path.parent, os.O_RDONLY)
            os.fsync(folder)
            os.close(folder)
        except OSError as error:
            raise InputError(f"{self.path}: cannot be created: {error.strerror}") from error
        self._size = 0

    def append(self, rows: Iterable[Row]) -> None:
        """Once this returns, a power loss leaves the rows in the file."""
        lines = [",".join(f"{value:.6f}" for value in row) + "\n" for row in rows]
        if not lines:
            return
        waiting = content = "".join(lines if self.rows else [HEADER, *lines]).encode()
        try:
            while waiting:
                waiting = waiting[os.write(self._descriptor, waiting) :]
            os.fsync(self._descriptor)
        except OSError as error:
            os.ftruncate(self._descriptor, self._size)
            raise InputError(f"{self.path}: cannot be written: {error.strerror}") from error
        self._size += len(content)
        self.rows += len(lines)

    def close(self) -> None:
        os.close(self._descriptor)
        if not self.rows:
            self.path.unlink(missing_ok=True)
