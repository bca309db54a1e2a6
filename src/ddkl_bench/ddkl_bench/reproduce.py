"""`ddkl reproduce`: the paper's experiment."""

import argparse
import math
import sys
from pathlib import Path

from ddkl.paper_settings import PaperSettings
from ddkl.storage import write_atomically
from ddkl_bench.paper import plots, tables
from ddkl_bench.paper.experiment import complete
from ddkl_bench.paper.plan import DISTRIBUTED, Plan
from ddkl_bench.paper.results import Results
from ddkl_bench.running import add_jobs
from ddkl_cli.options import at_least
from ddkl_cli.report.page import templates

FULL = {"runs": 10, "steps": 1500, "seconds": 60}
QUICK = {"runs": 2, "steps": 50, "seconds": 6}
ABOUT_THE_FOLDER = "`ddkl reproduce` resumes from here. Delete any part to have it done again.\n"
PASS = PaperSettings().lift_rounds


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--out",
        type=Path,
        default=Path("ddkl_out/reproduce"),
        metavar="DIR",
        help="where results go, and finished work is taken from (default %(default)s)",
    )
    parser.add_argument(
        "--quick",
        action="store_true",
        help="{runs} runs of at most {steps} steps, in a minute or two".format(**QUICK),
    )
    parser.add_argument(
        "--runs",
        type=at_least(2),
        metavar="N",
        help=f"runs of each method (default {FULL['runs']})",
    )
    parser.add_argument(
        "--steps",
        type=at_least(1),
        metavar="N",
        help=f"the cap on Adam steps, rounded up to a multiple of {PASS} (default {FULL['steps']})",
    )
    parser.add_argument(
        "--seed", type=at_least(0), default=0, metavar="N", help="for the commands and the weights"
    )
    add_jobs(parser)


def run(arguments: argparse.Namespace) -> int:
    size = QUICK if arguments.quick else FULL
    steps = PASS * math.ceil((arguments.steps or size["steps"]) / PASS)
    plan = Plan(
        arguments.out, arguments.seed, arguments.runs or size["runs"], steps, size["seconds"]
    )
    write_atomically(plan.folder / "README.txt", ABOUT_THE_FOLDER)  # fails before any work is lost
    print(f"{plan.runs} runs of at most {steps:,} steps, kept in {plan.folder}", file=sys.stderr)
    try:
        complete(plan, arguments.jobs)
    except KeyboardInterrupt:
        print("Interrupted. The same command resumes.", file=sys.stderr)
        raise
    results = Results.read(plan)
    shown = tables.errors, tables.training, tables.significance, tables.tracking
    print(*(table(results) for table in shown), sep="\n\n")
    write_atomically(plan.out / "runs.csv", tables.runs_as_csv(results))
    page = templates("ddkl_bench.paper").get_template("reproduce.html")
    parts = {"results": results, "distributed": DISTRIBUTED, "tables": tables, "plots": plots}
    write_atomically(plan.out / "report.html", page.render(parts))
    print(f"\nThe plots are in {plan.out / 'report.html'}")
    return 0
