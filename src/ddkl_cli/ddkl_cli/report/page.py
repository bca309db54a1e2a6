"""The report as one web page, with nothing to fetch, and no script but the replay's own."""

import base64
import hashlib
import math
from collections.abc import Iterator, Sequence
from pathlib import Path

import jinja2

from ddkl.arrays import VELOCITIES
from ddkl.palette import WATER
from ddkl.storage import write_atomically
from ddkl.text import printable
from ddkl_cli.report import model_charts, run_charts
from ddkl_cli.report.evaluation import MODEL, Evaluation
from ddkl_cli.report.replay import Replay
from ddkl_cli.report.summary import Summary
from ddkl_cli.report.text import UNITS, figure
from ddkl_cli.report.verdict import held_out_score, judge, spoken
from ddkl_cli.sailing import Track


def write_page(
    path: Path,
    title: str,
    evaluation: Evaluation,
    *,
    logs: Sequence[str] = (),
    summary: Summary | None = None,
    track: Track | None = None,
    replay: Replay | None = None,
) -> None:
    """The page of a run where there is a `summary`, and else of a model on the `logs` named."""
    script = (Path(__file__).parent / "templates" / "replay.js").read_text()
    page = (
        templates()
        .get_template("report.html")
        .render(
            title=title,
            logs=logs,
            evaluation=evaluation,
            model=evaluation.model,
            summary=summary,
            track=track,
            replay=replay,
            water=WATER,
            script=script,
            script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
            verdict=judge(evaluation, summary),
            headlines=list(_headlines(evaluation, summary)),
            velocities=list(zip(VELOCITIES, UNITS, strict=True)),
            model_charts=model_charts,
            run_charts=run_charts,
        )
    )
    write_atomically(path, page)


def templates(*packages: str) -> jinja2.Environment:
    """The report's templates and those of `packages`, in which every value is escaped."""
    environment = jinja2.Environment(
        loader=jinja2.ChoiceLoader(list(map(jinja2.PackageLoader, (__package__, *packages)))),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: printable(value) if type(value) is str else value,
    )
    environment.filters |= {"figure": figure, "spoken": spoken, "degrees": math.degrees}
    return environment


def _headlines(evaluation: Evaluation, summary: Summary | None) -> Iterator[tuple[str, str]]:
    """The few figures at the top of the page, each with its caption."""
    minutes = f"{len(evaluation.log) * evaluation.model.dt / 60:.1f} min"
    score = figure(evaluation.score(MODEL), 2)
    if summary is None:
        yield minutes, f"of logs, {evaluation.idle_share:.0%} idle"
        yield score, "times the error of holding the velocity"
        yield f"{evaluation.outside.max():.0%}", "outside the training range"
        return
    agents = summary.agents.values()
    yield f"{len(agents)} agent{'s' * (len(agents) != 1)}", f"with {minutes} of logs"
    if len(agents) > 1:
        sent = max(agent.bytes_sent for agent in agents) / 1e6
        yield f"{max(agent.rounds for agent in agents):,} rounds", f"{sent:.1f} MB sent per agent"
        if summary.agreement == 0:
            yield "Identical", "predictions on all agents"
        else:
            yield figure(summary.agreement, 2), "between their 1 s predictions"
    if (held_out := held_out_score(summary)) is None:
        yield score, "of holding's error, on training data"
    else:
        yield figure(held_out, 2), "of holding's error, on held-out parts of the same runs"
    if sailing := summary.sailing:
        ending = (
            f"ends {figure(sailing.final_distance, 2)} m and "
            f"{abs(math.degrees(sailing.final_heading_error)):.1f}° off"
        )
        settled = sailing.settled_after
        yield "Not settled" if settled is None else f"Settled in {settled:.1f} s", ending
    if summary.voyage and (closest := summary.voyage.closest) is not None:
        yield f"{closest:.1f} m", "closest pass"
