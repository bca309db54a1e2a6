"""Worker processes that never outlive the command."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from multiprocessing.connection import Connection

from ddkl.errors import InputError


@contextmanager
def workers(count: int) -> Iterator[Executor]:
    """Leaving the block, for whatever reason, abandons the work in hand."""
    context = multiprocessing.get_context("spawn")
    lifeline, held = context.Pipe(duplex=False)
    # The lifeline closes first, so that the executor has nothing left to wait for.
    with lifeline, ProcessPoolExecutor(count, context, _tie_to, (lifeline,)) as executor, held:
        try:
            yield executor
        except BrokenProcessPool:
            raise InputError(
                "a worker process died, perhaps for want of memory; try fewer --jobs"
            ) from None


def _tie_to(lifeline: Connection) -> None:
    def exit_once_closed() -> None:
        lifeline.poll(None)
        os._exit(0)

    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the command to handle
    threading.Thread(target=exit_once_closed, daemon=True).start()
