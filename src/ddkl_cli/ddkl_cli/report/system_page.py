"""The report of a system that is no boat, as one web page."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

from ddkl.palette import BLUE, GREEN, GREY, ORANGE
from ddkl.storage import write_atomically
from ddkl_cli.report import model_charts, run_charts
from ddkl_cli.report.charts import Chart, chart, say, use_log_scale
from ddkl_cli.report.page import templates
from ddkl_cli.report.summary import Summary
from ddkl_cli.report.system import AFFINE, EXPLANATION, HOLD, LINEAR, RELIFTED, SystemEvaluation

COLOURS = {LINEAR: BLUE, RELIFTED: GREEN, AFFINE: ORANGE, HOLD: GREY}


def write_system_page(
    path: Path,
    title: str,
    evaluation: SystemEvaluation,
    *,
    logs: Sequence[str] = (),
    summary: Summary | None = None,
) -> None:
    """The page of a run where there is a `summary`, and else of a model on the `logs` named."""
    page = templates().get_template("system.html")
    charts = {
        "errors": [_errors(evaluation, index) for index in range(evaluation.model.n_states)],
        "eigenvalues": model_charts.eigenvalues(evaluation.eigenvalues),
        "loss": run_charts.loss(summary) if summary else None,
    }
    given = {"title": title, "logs": logs, "summary": summary, "explanation": EXPLANATION}
    write_atomically(path, page.render(evaluation=evaluation, charts=charts, **given))


def _errors(evaluation: SystemEvaluation, index: int) -> Chart:
    title = f"Error in {evaluation.model.columns.states[index]}"
    draw = partial(_draw_errors, evaluation=evaluation, index=index)
    return chart(title, draw, ("horizon (steps)", "RMS error"), list(COLOURS.items()))


def _draw_errors(axes: Axes, evaluation: SystemEvaluation, index: int) -> None:
    for name, colour in COLOURS.items():
        errors = evaluation.errors[name][:, index]
        if (shown := np.flatnonzero((errors > 0) & (errors < 1e30))).size:
            axes.plot(shown + 1, errors[shown], color=colour, marker="." * (len(shown) < 5))
    if axes.lines:
        use_log_scale(axes)
    else:
        say(axes, "Every prediction is exact.")
