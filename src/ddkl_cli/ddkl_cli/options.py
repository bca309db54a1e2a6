"""Arguments that several commands take."""

import argparse
from collections.abc import Callable
from pathlib import Path

from ddkl.errors import InputError
from ddkl.text import printable


def add_fleet(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("fleet", metavar="FLEET", type=Path, help="the fleet file")
    parser.add_argument("--out", metavar="DIR", type=Path, required=True, help="the output folder")
    parser.add_argument(
        "--start-from", metavar="MODEL", type=Path, help="improve this model with the fleet's logs"
    )


def at_least(least: int) -> Callable[[str], int]:
    def parse(text: str) -> int:
        if not text.isdecimal() or not least <= int(text) < 2**63:
            raise argparse.ArgumentTypeError(
                f"must be a whole number from {least} up, not {text!r}"
            )
        return int(text)

    return parse


def check_report_name(report: Path | None) -> None:
    """A forgotten name after --report would otherwise overwrite the log that follows."""
    if report and report.suffix.lower() not in (".html", ".htm"):
        raise InputError(printable(f"{report}: the report's name must end in .html"))
