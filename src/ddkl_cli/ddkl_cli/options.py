"""Arguments that several commands take."""

import argparse
from pathlib import Path


def add_fleet(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("fleet", metavar="FLEET", type=Path, help="the fleet file")
    parser.add_argument("--out", metavar="DIR", type=Path, required=True, help="the output folder")
    parser.add_argument(
        "--start-from", metavar="MODEL", type=Path, help="improve this model with the fleet's logs"
    )


def seed(text: str) -> int:
    if not (text.isascii() and text.isdigit() and int(text) < 2**63):
        raise argparse.ArgumentTypeError(f"a seed is a whole number from 0 up, not {text!r}")
    return int(text)
