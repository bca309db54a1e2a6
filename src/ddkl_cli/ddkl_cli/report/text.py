"""An evaluation for the terminal."""

import math
import textwrap
from collections.abc import Iterator, Sequence

from ddkl.arrays import VELOCITIES
from ddkl.text import printable
from ddkl_cli.report.evaluation import Evaluation
from ddkl_cli.report.verdict import judge, spoken

UNITS = ("m/s", "m/s", "rad/s")
WIDTH = 96


def describe(evaluation: Evaluation) -> str:
    sections = (_errors, _ranges, _dynamics, _verdict)
    return "\n\n".join("\n".join(map(printable, lines(evaluation))) for lines in sections)


def figure(value: float | None, digits: int = 3) -> str:
    """A number to so many significant digits, or a dash where there is none."""
    return "-" if value is None or math.isnan(value) else f"{value:.{digits}g}"


def _errors(evaluation: Evaluation) -> Iterator[str]:
    yield f"RMS error of {len(evaluation.windows):,} predictions"
    rows = evaluation.table_rows
    yield _row("", [*(f"{evaluation.horizons[row]:.3g} s" for row in rows), "over hold"])
    for index, (velocity, unit) in enumerate(zip(VELOCITIES, UNITS, strict=True)):
        heading = f"{spoken(velocity)} ({unit})"
        for name, errors in evaluation.errors.items():
            values = [*errors[rows, index], evaluation.relative(name)[index]]
            yield _row(f"{heading:18}{name.lower()}", [figure(value) for value in values])
            heading = ""
    scores = (f"{name.lower()} {figure(evaluation.score(name))}" for name in evaluation.errors)
    yield f"Score (lower is better): {', '.join(scores)}"
    yield "Hold keeps the velocity as it is. Affine is a straight line fitted to these very logs."


def _ranges(evaluation: Evaluation) -> Iterator[str]:
    yield _row("Range", ["trained from", "to", "logs from", "to", "outside"])
    for index, (velocity, unit) in enumerate(zip(VELOCITIES, UNITS, strict=True)):
        ends = [*evaluation.model.velocity_range[:, index], *evaluation.logged_range[:, index]]
        cells = [*map(figure, ends), f"{evaluation.outside[index]:.0%}"]
        yield _row(f"{spoken(velocity)} ({unit})", cells)


def _dynamics(evaluation: Evaluation) -> Iterator[str]:
    sizes = sorted(abs(evaluation.eigenvalues), reverse=True)
    largest = ", ".join(f"{size:.4f}" for size in sizes[:5])
    yield f"The largest of A's {len(sizes)} eigenvalues have the sizes {largest}."
    if evaluation.slows_down:
        yield "Without thrust, the model slows down from every corner of its training range."


def _verdict(evaluation: Evaluation) -> Iterator[str]:
    verdict = judge(evaluation)
    yield f"Verdict: {verdict.trust.value}."
    for reason in (*verdict.grounds, *verdict.doubts):
        yield from textwrap.wrap(reason, WIDTH, initial_indent="  - ", subsequent_indent="    ")


def _row(heading: str, cells: Sequence[str]) -> str:
    return f"{heading:24}" + "".join(f"{cell:>13}" for cell in cells)
