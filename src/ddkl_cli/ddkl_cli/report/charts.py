"""The look that all plots share, and their way into the page.

Titles and legends are HTML, so no name from a user's file ever passes through matplotlib.
"""

import io
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from ddkl.palette import GREEN, GREY, RED

PALE = "#e4e9ee"
SIDES = (("left", RED), ("right", GREEN))  # as a boat's lights

SMALL, HALF, WIDE, LARGE = (3.5, 2.3), (6.0, 2.0), (12.0, 1.7), (5.4, 5.4)  # inches
_MARGINS = (0.68, 0.44, 0.1, 0.08)  # inches left, below, right and above
_STYLE: dict[Any, Any] = {
    "svg.fonttype": "none",
    "font.size": 8.5,
    "axes.edgecolor": "#b9c3cc",
    "axes.labelcolor": GREY,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.limits": (-4, 6),
    "axes.formatter.useoffset": False,
    "grid.color": PALE,
    "lines.linewidth": 1.5,
    "xtick.color": GREY,
    "ytick.color": GREY,
    "xtick.major.size": 0,
    "ytick.major.size": 0,
}


@dataclass(frozen=True)
class Chart:
    """`legend` pairs each label with its colour."""

    title: str
    svg: str
    legend: Sequence[tuple[str, str]]


def chart(
    title: str,
    draw: Callable[[Axes], object],
    labels: tuple[str, str],
    legend: Sequence[tuple[str, str]] = (),
    size: tuple[float, float] = SMALL,
) -> Chart:
    """Let `draw` fill a pair of axes, which `labels` name."""
    with mpl.rc_context():
        mpl.rcdefaults()  # the user's own matplotlibrc may ask for LaTeX or a dark background
        mpl.rcParams.update(_STYLE | {"svg.hashsalt": title})
        (width, height), (left, below, right, above) = size, _MARGINS
        figure = Figure(size)
        figure.subplots_adjust(left / width, below / height, 1 - right / width, 1 - above / height)
        axes = figure.add_subplot(xlabel=labels[0], ylabel=labels[1])
        axes.xaxis.set_major_locator(MaxNLocator(round(1.5 * width), steps=[1, 2, 5, 10]))
        axes.yaxis.set_major_locator(MaxNLocator(round(2 * height + 1), steps=[1, 2, 5, 10]))
        draw(axes)
        svg = io.StringIO()
        unsigned = dict.fromkeys(("Creator", "Date", "Format", "Type"))
        figure.savefig(svg, format="svg", transparent=True, metadata=unsigned)
    return Chart(title, "<svg" + svg.getvalue().partition("<svg")[2], legend)


def use_log_scale(axes: Axes) -> None:
    """Call once something positive is drawn."""
    axes.set_yscale("log", nonpositive="mask")
    low, high = axes.get_ylim()
    if high > 100 * low:
        axes.yaxis.set_major_locator(LogLocator(numticks=6))
    elif high > 4 * low:
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    else:
        axes.yaxis.set_major_locator(MaxNLocator(4))
    axes.yaxis.set_minor_locator(NullLocator())
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: _short(value)))


def _short(value: float) -> str:
    if 0.001 <= value < 1000:
        return f"{value:.3g}"
    return np.format_float_scientific(value, precision=2, trim="-", exp_digits=1).replace(".e", "e")


def say(axes: Axes, text: str) -> None:
    """Put a sentence where there is nothing to draw."""
    axes.set_axis_off()
    axes.text(0.42, 0.45, text, color=GREY, ha="center", transform=axes.transAxes)
