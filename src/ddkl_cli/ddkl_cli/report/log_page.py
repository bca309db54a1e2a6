"""One log as a web page: its track, velocities and commands, and what was dropped and why."""

from collections.abc import Sequence
from functools import partial
from itertools import cycle, pairwise
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

from ddkl.arrays import VELOCITIES, Array
from ddkl.logs import Log
from ddkl.logs.log import Drop, Stretch
from ddkl.logs.masks import edges
from ddkl.palette import BLUE, GREY, INK, ORANGE, PALETTE
from ddkl.storage import write_atomically
from ddkl_cli.report.charts import LARGE, SIDES, WIDE, Chart, chart
from ddkl_cli.report.page import templates
from ddkl_cli.report.text import UNITS
from ddkl_cli.report.verdict import spoken

COLUMNS = 1500  # into which a plot's time is divided, so that a long log makes no larger page
LISTED_DROPS = 12
NO_ROWS = "with nothing logged"
SHADES = (ORANGE, PALETTE[3], PALETTE[7], PALETTE[5], PALETTE[4])


def write_log_page(path: Path, log: Log, warnings: Sequence[str]) -> None:
    drops = _drops(log)
    reasons = dict.fromkeys(drop.reason for drop in drops if drop.reason != NO_ROWS)
    colours = dict(zip(reasons, cycle(SHADES))) | {
        d.reason: GREY for d in drops if d.reason == NO_ROWS
    }
    page = (
        templates()
        .get_template("log.html")
        .render(
            log=log,
            warnings=warnings,
            drops=drops,
            listed=sorted(sorted(drops, key=lambda drop: drop.start - drop.end)[:LISTED_DROPS]),
            colours=colours,
            track=_track(log, drops, colours),
            traces=_traces(log, drops, colours),
        )
    )
    write_atomically(path, page)


def _drops(log: Log) -> list[Drop]:
    """In seconds from the start, with the gaps in which there was no row to drop."""
    starts = np.array([drop.start for drop in log.drops])
    gaps = ((before.time[-1], after.time[0]) for before, after in pairwise(log.stretches))
    empty = [Drop(*gap, NO_ROWS) for gap in gaps if not np.diff(np.searchsorted(starts, gap))]
    origin = log.start
    return sorted(Drop(a - origin, b - origin, reason) for a, b, reason in (*log.drops, *empty))


def _traces(log: Log, drops: Sequence[Drop], colours: dict[str, str]) -> list[Chart]:
    rows = _joined(
        [np.column_stack([s.time - log.start, s.velocities, s.commands]) for s in log.stretches]
    )
    end = max([np.nanmax(rows[:, 0]), *(drop.end for drop in drops)])

    def draw(lines: Sequence[tuple[int, str]], axes: Axes) -> None:
        for column, colour in lines:
            style = "default" if column <= len(VELOCITIES) else "steps-post"
            axes.plot(*_thinned(rows[:, 0], rows[:, column], end), color=colour, lw=1, ds=style)
        for reason, colour in colours.items():
            shaded = np.zeros(COLUMNS + 3, bool)
            for drop in (drop for drop in drops if drop.reason == reason):
                shaded[int(drop.start / end * COLUMNS) : int(drop.end / end * COLUMNS) + 3] = True
            bars = [(first - 1, last - first) for first, last in edges(shaded)]
            axes.broken_barh(
                np.multiply(bars, end / COLUMNS).tolist(),
                (0, 1),
                color=colour,
                alpha=0.3,
                lw=0,
                transform=axes.get_xaxis_transform(),
            )
        axes.set_xlim(0, end)

    shades = [
        (f"dropped {reason.partition(' (')[0]}".replace("dropped with nothing", "nothing"), colour)
        for reason, colour in colours.items()
    ]
    charts = [
        chart(spoken(name).capitalize(), partial(draw, [(column, BLUE)]), ("s", unit), shades, WIDE)
        for column, (name, unit) in enumerate(zip(VELOCITIES, UNITS, strict=True), 1)
    ]
    sides = [(column, colour) for column, (_, colour) in enumerate(SIDES, 1 + len(VELOCITIES))]
    return [*charts, chart("Commands", partial(draw, sides), ("s", "share"), SIDES, WIDE)]


def _thinned(time: Array, values: Array, end: float) -> tuple[Array, Array]:
    """The lowest and highest sample of each column of the plot, and a break where there is one."""
    if len(time) <= 4 * COLUMNS:
        return time, values
    columns = (np.fmax.accumulate(time) / end * COLUMNS).astype(int)
    order = np.lexsort((values, columns))  # which puts a break last
    firsts = np.flatnonzero(np.diff(columns, prepend=-1))
    counts = np.add.reduceat(np.isfinite(values), firsts, dtype=int)
    rows = np.unique(
        order[np.concatenate([firsts, firsts + counts - 1, np.append(firsts[1:], len(time)) - 1])]
    )
    return time[rows], values[rows]


def _track(log: Log, drops: Sequence[Drop], colours: dict[str, str]) -> Chart:
    is_logged = any(s.poses is not None and np.isfinite(s.poses[:, 0]).any() for s in log.stretches)
    parts, pose = [], np.zeros(3)
    for stretch in log.stretches:
        poses = stretch.poses if is_logged else _reckoned(stretch, pose)
        if poses is not None:
            parts.append(np.column_stack([stretch.time - log.start, poses[:, :2]]))
            pose = poses[-1]
    rows = _joined(parts)
    known = rows[np.isfinite(rows).all(axis=1)]
    origin = known[0, 1:]

    def draw(axes: Axes) -> None:
        axes.plot(*(rows[:: len(rows) // (4 * COLUMNS) + 1, 1:] - origin).T, color=BLUE, lw=1.2)
        for drop in sorted(drops, key=lambda drop: drop.start - drop.end)[: COLUMNS // 10]:
            after = np.searchsorted(known[:, 0], (drop.start + drop.end) / 2)
            ends = known[np.clip([after - 1, after], 0, len(known) - 1), 1:] - origin
            axes.plot(*ends.T, "o--", color=colours[drop.reason], ms=4, lw=2)
        axes.plot(0, 0, "o", color=INK, ms=6)
        axes.set_aspect("equal", "datalim")

    title = (
        "Track" if is_logged else "Track, added up from the velocities, as the log has no position"
    )
    labels = ("east (m)", "north (m)") if is_logged else ("m", "m")
    return chart(title, draw, labels, [("start", INK), ("kept", BLUE)], (LARGE[0], 4.0))


def _reckoned(stretch: Stretch, start: Array) -> Array:
    steps = np.diff(stretch.time, prepend=stretch.time[0])
    surge, sway, yaw_rate = stretch.velocities.T
    yaw = start[2] + np.cumsum(yaw_rate * steps)
    if stretch.poses is not None and np.isfinite(stretch.poses[:, 2]).all():
        yaw = stretch.poses[:, 2]
    way = np.cumsum((surge + 1j * sway) * np.exp(1j * yaw) * steps)
    return np.column_stack([start[0] + way.real, start[1] + way.imag, yaw])


def _joined(parts: Sequence[Array]) -> Array:
    """With a row of NaN after each, which breaks a plotted line."""
    return np.vstack([rows for part in parts for rows in (part, np.nan * part[:1])])
