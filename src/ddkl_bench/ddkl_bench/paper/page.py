"""The results as one web page, and every run's figures as CSV."""

import csv
import io
from pathlib import Path

from ddkl.storage import write_atomically
from ddkl_bench.paper import plots, tables
from ddkl_bench.paper.plan import DISTRIBUTED
from ddkl_bench.paper.results import Results
from ddkl_cli.report.page import templates


def write_page(results: Results, path: Path) -> None:
    page = templates(__package__).get_template("reproduce.html")
    parts = {"results": results, "distributed": DISTRIBUTED, "tables": tables, "plots": plots}
    write_atomically(path, page.render(parts))


def write_runs(results: Results, path: Path) -> None:
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(["method", "run", "error", "worst_error", "steps", "loss"])
    for method, outcomes in results.outcomes.items():
        for run, outcome in enumerate(outcomes, start=1):
            figures = outcome.error, outcome.worst_error, outcome.steps, outcome.loss
            writer.writerow([method.name.lower(), run, *(f"{value:.9g}" for value in figures)])
    write_atomically(path, text.getvalue())
