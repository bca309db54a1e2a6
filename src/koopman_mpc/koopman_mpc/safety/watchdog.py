"""A second process that stops the thrusters when the one that drives them is killed or frozen.

Each process can stop the thrusters by itself and watches the other, so no single death leaves
thrust on. Beats go through a few shared numbers with no lock, so they wake nobody. The watchdog
sleeps until the last beat would be too old, or until a socket closes with its owner.

A node that was frozen in the very act of sending delivers that one command when it wakes, with its
old stamp, and zero straight after.
"""

import contextlib
import ctypes
import mmap
import os
import select
import socket
import subprocess
import time
from collections.abc import Callable, Sequence

from ddkl.errors import InputError

NAME = "thruster_watchdog"
PERIOD = 0.02  # s between commands, and between beats
PATIENCE = 0.3  # s without a beat after which the watchdog stops the thrusters
STOPPING = 0.4  # s for which a stop is repeated, so that no lost message can undo it
UNANSWERED_BEATS = 100  # after which the watchdog itself is taken for frozen
START_UP = 60.0  # s


class Heartbeat(ctypes.Structure):
    """The node writes the first two, and the watchdog the others."""

    _fields_ = (
        ("time", ctypes.c_double),
        ("armed", ctypes.c_bool),
        ("answered", ctypes.c_bool),
        ("listeners", ctypes.c_int),  # how many subscriptions the watchdog's publishers have found
    )


class Watchdog:
    """Starts `command`, a program that calls `watch`, and keeps it fed."""

    def __init__(self, command: Sequence[str]) -> None:
        self._line, theirs = socket.socketpair(type=socket.SOCK_SEQPACKET)
        self._unanswered = 0
        with theirs, os.fdopen(os.memfd_create("heartbeat"), "wb") as memory:
            memory.truncate(mmap.PAGESIZE)
            self.heartbeat = Heartbeat.from_buffer(mmap.mmap(memory.fileno(), 0))
            socket.send_fds(self._line, [b"."], [memory.fileno()])
            # A session of its own is out of reach of whatever hits our process group.
            self.process = subprocess.Popen(command, stdin=theirs.fileno(), start_new_session=True)

    def wait_until_ready(self) -> None:
        self._line.settimeout(START_UP)
        with contextlib.suppress(OSError):
            self._line.recv(1)
        self._line.setblocking(False)
        if not self.heartbeat.answered:
            raise InputError("the thruster watchdog did not start")

    def beat(self, armed: bool) -> None:
        heartbeat = self.heartbeat
        self._unanswered = 0 if heartbeat.answered else self._unanswered + 1
        heartbeat.time, heartbeat.armed = time.monotonic(), armed
        heartbeat.answered = False

    def brief(self, words: bytes, descriptor: int) -> None:
        """Hand over what a stop needs that only this process has, such as an open connection."""
        with contextlib.suppress(OSError):
            socket.send_fds(self._line, [words], [descriptor])

    def is_lost(self) -> bool:
        return self.process.poll() is not None or self._unanswered > UNANSWERED_BEATS

    def close(self) -> None:
        self._line.close()
        try:
            self.process.wait(timeout=3)
        except subprocess.TimeoutExpired:
            self.process.kill()
            self.process.wait()


def watch(
    listeners: Callable[[], int], stop: Callable[[float], None], brief: Callable[[bytes, int], None]
) -> None:
    """Whenever beats end while armed, call `stop` over and over with the time since."""
    line, missed = socket.socket(fileno=0), 0
    heartbeat = Heartbeat.from_buffer(mmap.mmap(socket.recv_fds(line, 1, 1)[1][0], 0))
    heartbeat.answered = True
    with contextlib.suppress(ConnectionError):
        line.send(b".")
    while True:
        heartbeat.listeners, heartbeat.answered = listeners(), True
        left = heartbeat.time + PATIENCE - time.monotonic()
        if left <= 0 and heartbeat.armed:
            stop(missed * PERIOD)
        missed = missed + 1 if left <= 0 else 0
        if select.select([line], [], [], left if left > 0 else PERIOD)[0]:
            if not (briefing := _receive(line)):
                break
            brief(*briefing)
    for repeat in range(round(STOPPING / PERIOD) if heartbeat.armed else 0):
        stop(repeat * PERIOD)
        time.sleep(PERIOD)


def _receive(line: socket.socket) -> tuple[bytes, int] | None:
    """The next briefing, or None once the line has closed."""
    with contextlib.suppress(ConnectionError):
        words, descriptors, _, _ = socket.recv_fds(line, mmap.PAGESIZE, 1)
        if descriptors:
            return words, descriptors[0]
    return None
