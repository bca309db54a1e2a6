"""`ddkl inspect`: what was read from a log, and what in it would ruin a model."""

import argparse
import sys
import textwrap
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

import numpy as np

from ddkl.arrays import THRUSTERS, VELOCITIES
from ddkl.columns import BOAT, Columns
from ddkl.errors import InputError
from ddkl.logs import Log, check_log, load_format, read_log
from ddkl.logs.draft import draft_format
from ddkl.logs.named import read_logs_of
from ddkl.logs.native import COLUMNS, POSE, write_stretches
from ddkl.logs.reading import FormatNeededError
from ddkl.logs.sources.source import Source
from ddkl.text import counted, printable
from ddkl_cli.named_log import describe_named
from ddkl_cli.options import check_report_name

UNITS = ("m/s", "m/s", "rad/s", "", "")
LISTED_GAPS = 5
LISTED_FIELDS = 40  # of each topic or message


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "log",
        type=Path,
        metavar="LOG",
        nargs="+",
        help="CSV, xlsx, .mat, a bag, .tlog, .BIN, .log or .ulg; or one CSV file for each topic",
    )
    parser.add_argument(
        "--format", type=Path, metavar="FILE", help="which column or topic is which"
    )
    parser.add_argument(
        "--export",
        type=Path,
        metavar="CSV",
        help="write it as a native log, at its own rate; only a native log is replaced, and that "
        "is kept as CSV.previous, CSV.previous-2, …",
    )
    parser.add_argument("--report", type=Path, metavar="HTML", help="draw it, and what was dropped")
    for kind in ("states", "inputs"):
        meaning = f"for a system that is no boat: the columns of its {kind}, parted by commas"
        parser.add_argument(f"--{kind}", metavar="NAMES", nargs="+", default=[], help=meaning)
    parser.epilog = "If the log needs a format file, this prints a draft and exits with status 1."


def run(arguments: argparse.Namespace) -> int:
    given = (",".join(words).split(",") for words in (arguments.states, arguments.inputs))
    if (columns := Columns.named(*(list(filter(None, names)) for names in given))) != BOAT:
        return _inspect_system(arguments, columns)
    check_report_name(arguments.report)
    if arguments.export:
        _check_export(arguments.export, arguments.log)
    format = load_format(arguments.format) if arguments.format else None
    try:
        log = read_log(arguments.log, format)
    except FormatNeededError as error:
        for line in _contents(error.source):
            print(printable(line), file=sys.stderr)
        print(
            "\nSave this draft as a file, correct it, and pass it as --format:\n", file=sys.stderr
        )
        # Only the draft goes to standard output, so that `> format.yaml` saves it.
        print(draft_format(error.source, format), end="", flush=True)
        raise
    warnings = check_log(log)
    for line in _summary(log, warnings):
        print(printable(line))
    if arguments.report:
        from ddkl_cli.report.log_page import write_log_page  # matplotlib is slow to load

        write_log_page(arguments.report, log, warnings)
        print(printable(f"Wrote {arguments.report}"))
    if arguments.export:
        write_stretches(arguments.export, log.stretches)
        print(printable(f"Wrote {arguments.export}"))
    return 0


def _inspect_system(arguments: argparse.Namespace, columns: Columns) -> int:
    if arguments.export or arguments.report:
        raise InputError("--export and --report are for a boat's log, not for --states")
    format = load_format(arguments.format) if arguments.format else None
    for log in read_logs_of(columns, arguments.log, format):
        print(*map(printable, describe_named(log, columns)), sep="\n")
    return 0


def _check_export(export: Path, logs: list[Path]) -> None:
    """Where its name was forgotten, the export would take the place of somebody's log."""
    header = ",".join(COLUMNS).encode()
    try:
        if export.is_dir():
            raise InputError(f"{export}: is a folder; --export takes a file's name")
        if not export.is_file():
            return
        if any(log.exists() and export.samefile(log) for log in logs):
            raise InputError(f"{export}: the export would overwrite its own input")
        with export.open("rb") as file:
            if file.read(len(header)) not in (b"", header):
                raise InputError(f"{export}: exists, and --export replaces only a native log")
    except OSError as error:
        raise InputError(f"{export}: cannot be written: {error.strerror}") from None


def _summary(log: Log, warnings: list[str]) -> Iterator[str]:
    rows = np.vstack([np.hstack([s.velocities, s.commands]) for s in log.stretches])
    yield f"{log.path}: {log.kind}"
    yield f"  duration  {log.duration:.1f} s, {counted(len(rows), 'row')}"
    yield f"  rate      {1 / log.step:.1f} Hz, a step of {log.step:.3g} s"
    yield f"  gaps      {_gaps(log)}"
    yield f"  idle      {log.idle_share:.0%} of the time"
    yield f"  pose      {_pose(log)}"
    yield "Ranges"
    for name, unit, column in zip((*VELOCITIES, *THRUSTERS), UNITS, rows.T, strict=True):
        yield f"  {name:<9} {column.min():z6.2f} to {column.max():z5.2f} {unit}".rstrip()
    if any(origin not in (name, *POSE) for name, origin in log.origins):
        yield "Read from"
        width = max(9, *(len(name) for name, _ in log.origins))
        yield from (f"  {name:<{width}} {origin}" for name, origin in log.origins)
    yield from (f"note: {note}" for note in log.notes)
    yield from [f"warning: {warning}" for warning in warnings] or ["No faults found."]


def _pose(log: Log) -> str:
    known = np.any(
        [np.isfinite(s.poses).any(axis=0) for s in log.stretches if s.poses is not None], 0
    )
    return (
        ", ".join(np.compress(np.atleast_1d(known), POSE)) or "none that agrees with the velocities"
    )


def _gaps(log: Log) -> str:
    gaps = [
        f"{after.time[0] - before.time[-1]:.1f} s at {before.time[-1] - log.start:.1f} s"
        for before, after in pairwise(log.stretches)
    ]
    listed = ", ".join(gaps[:LISTED_GAPS] + ["..."] * (len(gaps) > LISTED_GAPS))
    return f"{len(gaps)}, making {len(gaps) + 1} episodes: {listed}" if gaps else "none"


def _contents(source: Source) -> Iterator[str]:
    yield f"Found in this {source.kind}:"
    for group, fields in source.contents().items():
        shown = fields if source.has_time_column else fields[:LISTED_FIELDS]
        line = f"{group}: {', '.join(shown + ['...'] * (len(shown) < len(fields)))}"
        yield from textwrap.wrap(line, 100, initial_indent="  ", subsequent_indent="    ")
