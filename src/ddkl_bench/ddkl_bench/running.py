"""The arguments, the worker processes and the printout of a benchmark."""

import argparse
import json
import multiprocessing
import os
import re
import signal
import threading
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from concurrent.futures import Executor, ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from dataclasses import dataclass
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any, TypeVar

from tqdm import tqdm

from ddkl.errors import InputError
from ddkl_bench.table import Table
from ddkl_cli.options import at_least

Key = TypeVar("Key", bound=Hashable)
Figures = dict[str, Any]


@dataclass(frozen=True)
class Target:
    aim: str
    measured: str
    met: bool


def add_jobs(parser: argparse.ArgumentParser) -> None:
    cores, meaning = len(os.sched_getaffinity(0)), "worker processes (default: one per core)"
    parser.add_argument("--jobs", metavar="N", type=at_least(1), default=cores, help=meaning)


def add_common_arguments(parser: argparse.ArgumentParser, quick: str) -> None:
    parser.add_argument("--quick", action="store_true", help=quick)
    add_jobs(parser)
    parser.add_argument("--json", action="store_true", help="print only a JSON object")


def run_all(title: str, tasks: Mapping[Key, Callable[[], Any]], jobs: int) -> dict[Key, Any]:
    """Each task's result, from fresh processes, with progress on stderr."""
    with workers(min(jobs, len(tasks))) as executor:
        futures = {key: executor.submit(task) for key, task in tasks.items()}
        for future in tqdm(as_completed(futures.values()), title, len(futures), unit="part"):
            future.result()  # so that a failure ends the run at once
        return {key: future.result() for key, future in futures.items()}


@contextmanager
def workers(count: int) -> Iterator[Executor]:
    """Processes that never outlive the command. Leaving the block abandons the work in hand."""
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


def peak_megabytes() -> float:
    """Of this process. getrusage would report the parent's peak where that is higher."""
    kibibytes = re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]
    return int(kibibytes) * 1024 / 1e6


def show(
    figures: Figures, tables: Iterable[Table], targets: Iterable[Target], as_json: bool
) -> None:
    if as_json:
        text = json.dumps(figures | {"targets": [vars(target) for target in targets]})
        # JSON has no infinity, which is the error of a predictor that runs away.
        print(json.dumps(json.loads(text, parse_constant=lambda _: None), indent=2))
        return
    rows = [[target.aim, target.measured, "yes" if target.met else "NO"] for target in targets]
    print(*tables, Table("Targets", [["Aim", "Measured", "Met"], *rows]), sep="\n\n")
