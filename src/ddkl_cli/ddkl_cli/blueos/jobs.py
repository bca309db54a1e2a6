"""Running one job at a time. A job is a ddkl command, with others that last as long as it does."""

import os
import subprocess
import sys
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from threading import RLock

from ddkl.errors import InputError
from ddkl_cli.processes import Process, spawn, stop

SHOWN = 6000  # bytes of a job's latest output

Command = Sequence[str | Path]


class Jobs:
    """Any thread may call it. All that the commands print is added to the file `output`.

    Attributes:
        running: The name of the job, or nothing.
        result: How the last one ended.
    """

    def __init__(self, output: Path) -> None:
        self.running = self.result = ""
        self._output = output.open("a+b", buffering=0)
        self._first_byte = self._output.tell()
        self._processes: list[Process] = []
        self._lock = RLock()
        self._parent = ThreadPoolExecutor(1)  # a child ends with its thread, so not a request's

    def check_idle(self) -> None:
        if self.running:
            raise InputError(f"{self.running} is running; stop it first")

    def start(self, name: str, *commands: Command) -> None:
        with self._lock:
            self.check_idle()
            self.running, self.result, self._first_byte = name, "", self._size()
            try:
                for command in commands:
                    self.add(command)
            except OSError as error:
                self.stop(f"could not start: {error.strerror}")

    def add(self, command: Command) -> None:
        """Run this beside the job, and no longer."""
        words = [sys.executable, "-P", "-m", "ddkl_cli", *map(str, command)]
        plain = {"PYTHONUNBUFFERED": "1", "RCUTILS_CONSOLE_OUTPUT_FORMAT": "{message}"}
        options = {"stdout": self._output, "stderr": subprocess.STDOUT, "env": os.environ | plain}
        with self._lock:
            if not self.running:
                raise InputError("nothing is running")
            self._processes.append(self._parent.submit(spawn, words, **options).result())

    def stop(self, how: str = "was stopped") -> None:
        with self._lock:
            stop(self._processes)
            if self.running:
                self.running, self.result, self._processes = "", f"{self.running} {how}", []

    def update(self) -> None:
        with self._lock:
            statuses = [process.poll() for process in self._processes]
            if statuses and statuses[0] is not None:
                self.stop("has failed" if statuses[0] else "has finished")

    def said(self) -> str:
        start = max(self._first_byte, self._size() - SHOWN)
        return os.pread(self._output.fileno(), SHOWN, start).decode(errors="replace")

    def close(self) -> None:
        self.stop()
        self._parent.shutdown()
        self._output.close()

    def _size(self) -> int:
        return os.fstat(self._output.fileno()).st_size
