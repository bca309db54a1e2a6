"""`ddkl evaluate`: a model's prediction errors on some logs, beside the trivial baselines."""

import argparse
import sys
from dataclasses import replace
from pathlib import Path

from ddkl.columns import BOAT
from ddkl.episode import Episode
from ddkl.errors import InputError
from ddkl.logs import load_format
from ddkl.logs.named import check_log_of, read_logs_of
from ddkl.model import Model, load_model
from ddkl.text import counted, printable
from ddkl_cli.options import check_report_name
from ddkl_cli.report.evaluation import Evaluation
from ddkl_cli.report.system import SystemEvaluation
from ddkl_cli.report.text import describe


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", metavar="MODEL", type=Path, help="a model file")
    parser.add_argument(
        "logs", metavar="LOG", type=Path, nargs="+", help="best one that the model has not seen"
    )
    parser.add_argument("--format", metavar="FILE", type=Path, help="how to read the logs")
    parser.add_argument("--report", metavar="HTML", type=Path, help="also write a page with plots")


def run(arguments: argparse.Namespace) -> int:
    check_report_name(arguments.report)
    model = load_model(arguments.model)
    episodes, warnings = _read(arguments.logs, arguments.format, model)
    print(printable(f"{arguments.model}: method {model.origin.method}, dt {model.dt:g} s"))
    if model.columns != BOAT:
        return _evaluate_system(model, episodes, arguments)
    evaluation = replace(Evaluation.of(model, episodes), warnings=tuple(warnings))
    print(
        f"{counted(len(arguments.logs), 'log')}: {len(evaluation.log) * model.dt:,.0f} s in "
        f"{counted(len(episodes), 'episode')}, {evaluation.idle_share:.0%} idle\n"
    )
    if arguments.report:
        from ddkl_cli.report.page import write_page  # matplotlib is slow to load

        names = [path.name for path in arguments.logs]
        write_page(arguments.report, arguments.model.name, evaluation, logs=names)
        print(printable(f"Wrote {arguments.report}"), file=sys.stderr)
    print(describe(evaluation))
    return 0


def _evaluate_system(model: Model, episodes: list[Episode], arguments: argparse.Namespace) -> int:
    evaluation = SystemEvaluation.of(model, episodes)
    if arguments.report:
        from ddkl_cli.report.system_page import write_system_page  # matplotlib is slow to load

        names = [path.name for path in arguments.logs]
        write_system_page(arguments.report, arguments.model.name, evaluation, logs=names)
        print(printable(f"Wrote {arguments.report}"), file=sys.stderr)
    print(evaluation.describe())
    return 0


def _read(
    paths: list[Path], format_file: Path | None, model: Model
) -> tuple[list[Episode], list[str]]:
    format = load_format(format_file) if format_file else None
    episodes, warnings, dt = [], [], model.dt
    for log in read_logs_of(model.columns, paths, format):
        own = log.episodes(dt)
        remarks = [*log.notes, *check_log_of(model.columns, log)]
        if not own:
            remarks.append(f"left out, as it is shorter than the model's step of {dt:g} s")
        for remark in remarks:
            print(printable(f"{log.path}: {remark}"), file=sys.stderr)
        episodes += own
        warnings += remarks
    if not episodes:
        raise InputError(f"no log has an unbroken stretch of the model's step, {dt:g} s")
    return episodes, warnings
