"""What `ddkl inspect` says of the log of a system that is no boat."""

from collections.abc import Iterator

import numpy as np

from ddkl.columns import Columns
from ddkl.logs import Log
from ddkl.logs.named import check_log_of
from ddkl.text import counted


def describe_named(log: Log, columns: Columns) -> Iterator[str]:
    rows = np.vstack([np.hstack([s.velocities, s.commands]) for s in log.stretches])
    yield f"{log.path}: {log.kind}"
    yield f"  duration  {log.duration:.1f} s, {counted(len(rows), 'row')}"
    yield f"  rate      {1 / log.step:.3g} Hz, a step of {log.step:.3g} s"
    yield f"  episodes  {len(log.stretches)}"
    yield "Ranges"
    width = max(9, *map(len, columns.names))
    for name, column in zip(columns.names, rows.T, strict=True):
        kind = "state" if name in columns.states else "input"
        yield f"  {name:<{width}} {column.min():z10.4g} to {column.max():<z10.4g} {kind}"
    yield from (f"note: {note}" for note in log.notes)
    yield from [f"warning: {each}" for each in check_log_of(columns, log)] or ["No faults found."]
