"""Plots of a model, and of how it fares on logs."""

import math
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Circle, Rectangle
from numpy.typing import NDArray

from ddkl.arrays import VELOCITIES, Array
from ddkl.episode import IDLE, Episode
from ddkl.model import Model
from ddkl.palette import BLUE, GREY, INK, ORANGE
from ddkl.scoring import Windows
from ddkl_cli.report.charts import SIDES, WIDE, Chart, chart, say, use_log_scale
from ddkl_cli.report.evaluation import AFFINE, HOLD, MODEL, Evaluation
from ddkl_cli.report.text import UNITS
from ddkl_cli.report.verdict import spoken

COLOURS = {HOLD: GREY, AFFINE: ORANGE, MODEL: BLUE}
TRACE_TIME = 60.0  # seconds
LABELS = [f"{spoken(name)} ({unit})" for name, unit in zip(VELOCITIES, UNITS, strict=True)]


def thrust_curves(model: Model) -> Chart:
    """The curves have no unit of their own, so they are shown by the push that they give."""

    def draw(axes: Axes) -> None:
        pushes = model.curves.values * model.thrust_gain[0, : model.n_inputs, None] / model.dt
        for push, (_, colour), style in zip(pushes, SIDES, ("-", "--"), strict=True):
            axes.plot(model.curves.knots, push, style, color=colour, lw=1.8)

    return chart("Learned thrust curves", draw, ("command", "surge acceleration (m/s²)"), SIDES)


def eigenvalues(values: NDArray[np.complex128]) -> Chart:
    def draw(axes: Axes) -> None:
        # At a short step they crowd around 1, so the view fits them and not the whole circle.
        axes.add_artist(Circle((0, 0), 1, fill=False, color=GREY, lw=0.8))
        axes.plot(values.real, values.imag, "x", color=BLUE, ms=4)
        axes.update_datalim([(1, -1e-3), (1, 1e-3)])
        axes.margins(0.1)
        axes.set_aspect("equal", adjustable="datalim")

    legend = [("unit circle", GREY)]
    return chart("Eigenvalues of A", draw, ("real part", "imaginary part"), legend)


def errors_by_horizon(evaluation: Evaluation) -> list[Chart]:
    def draw(axes: Axes, velocity: int) -> None:
        for name, colour in COLOURS.items():
            errors = evaluation.errors[name][:, velocity]
            if (shown := (errors > 1e-12) & (errors < 1e12)).any():
                marker = "." if shown.sum() < 5 else ""
                axes.plot(evaluation.horizons[shown], errors[shown], color=colour, marker=marker)
        if axes.lines:
            use_log_scale(axes)
        else:
            say(axes, "Every prediction is exact.")

    return [
        chart(
            f"Error in {spoken(name)}",
            partial(draw, velocity=index),
            ("horizon (s)", f"RMS error ({UNITS[index]})"),
            list(reversed(COLOURS.items())),
        )
        for index, name in enumerate(VELOCITIES)
    ]


def traces(evaluation: Evaluation) -> list[Chart]:
    """The liveliest minute, predicted piece by piece."""
    dt, steps, past = evaluation.model.dt, evaluation.windows.steps, evaluation.windows.past
    long_enough = [episode for episode in evaluation.episodes if len(episode) >= steps + past]
    samples = max(round(TRACE_TIME / dt), steps + past)
    _, stretch = max((_liveliest(e, samples) for e in long_enough), key=lambda found: found[0])
    windows = Windows.cut([stretch], steps, past, stride=steps)
    times = dt * (windows.starts[:, None] + np.arange(steps + 1))
    given = stretch.velocities[windows.starts, None]
    predicted = np.concatenate([given, windows.predicted(evaluation.model)], axis=1)

    def draw(axes: Axes, velocity: int) -> None:
        measured = stretch.velocities[:, velocity]
        axes.plot(dt * np.arange(len(stretch)), measured, color=INK, lw=3, alpha=0.25)
        reach = np.ptp(measured)  # a prediction that strays further leaves the picture
        shown = np.nan_to_num(predicted[..., velocity])
        shown = shown.clip(measured.min() - reach, measured.max() + reach)
        axes.update_datalim([(0, shown.min()), (0, shown.max())])
        axes.margins(0.005, 0.1)
        axes.set_ylim(axes.get_ylim())
        pieces = predicted[..., velocity].T.clip(-1e3, 1e3)
        axes.plot(times.T, pieces, color=BLUE, lw=1.2, marker=".", markevery=[0], ms=5)

    legend = [("measured", "#c6c9cc"), (f"predicted {steps * dt:.3g} s on from each dot", BLUE)]
    return [
        chart(
            f"Predicted and measured {spoken(name)}",
            partial(draw, velocity=index),
            ("time (s)", UNITS[index]),
            legend,
            WIDE,
        )
        for index, name in enumerate(VELOCITIES)
    ]


def _liveliest(episode: Episode, samples: int) -> tuple[float, Episode]:
    """The stretch in which the thrusters work and change most, and a measure of that."""
    changes = np.abs(np.diff(episode.commands, axis=0)).sum(axis=1)
    driven = (np.abs(episode.commands[1:]) > IDLE).any(axis=1)
    so_far = np.r_[0, np.cumsum(changes + driven)]
    span = min(samples, len(episode)) - 1
    activity = so_far[span:] - so_far[:-span]
    first = int(activity.argmax())
    return float(activity[first]), episode[first : first + span + 1]


def coverage(evaluation: Evaluation) -> list[Chart]:
    """Where the samples lie, inside the box of the model's training range."""
    log, trained = evaluation.log, evaluation.model.velocity_range
    legend = [("samples", BLUE), ("training range", ORANGE)]
    charts = [
        chart(
            f"Surge and {spoken(VELOCITIES[other])}",
            partial(_density, points=log.velocities[:, [0, other]], box=trained[:, [0, other]]),
            (LABELS[0], LABELS[other]),
            legend,
        )
        for other in (1, 2)
    ]
    sent = partial(_density, points=log.commands, box=np.array([[-1.0, -1.0], [1.0, 1.0]]))
    legend = [("samples", BLUE), ("full thrust", ORANGE)]
    return [*charts, chart("Commands tried", sent, ("left", "right"), legend)]


def _density(axes: Axes, points: Array, box: Array) -> None:
    low, high = np.minimum(points.min(0), box[0]), np.maximum(points.max(0), box[1])
    margin = 0.05 * (high - low) + 1e-3
    low, high = low - margin, high + margin
    counts = np.histogram2d(points[:, 0], points[:, 1], (60, 36), np.c_[low, high])[0].T
    darkest = math.log(counts.max()) + 1
    axes.imshow(
        np.ma.log(counts),
        cmap="Blues",
        vmin=-darkest,
        vmax=darkest,
        origin="lower",
        aspect="auto",
        interpolation="none",
        extent=(low[0], high[0], low[1], high[1]),
        zorder=2,
    )
    width, height = box[1] - box[0]
    axes.add_patch(Rectangle(tuple(box[0]), width, height, fill=False, color=ORANGE, zorder=3))
