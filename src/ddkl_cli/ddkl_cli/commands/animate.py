"""`ddkl animate`: the replay of a demo or a launch as an animated GIF."""

import argparse
from pathlib import Path

from ddkl.errors import InputError
from ddkl.output_folder import OutputFolder
from ddkl.storage import check_writable, write_atomically
from ddkl_cli.report.animation import animate
from ddkl_cli.report.replay import replay_of
from ddkl_cli.report.summary import read_summary


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", metavar="DIR", type=Path, help="the run's output folder")
    parser.add_argument("gif", metavar="GIF", type=Path, help="the file to write")


def run(arguments: argparse.Namespace) -> int:
    folder, gif = OutputFolder(arguments.folder), arguments.gif
    if gif.suffix.lower() != ".gif":
        raise InputError(f"{gif}: the animation's name must end in .gif")
    if not (replay := replay_of(folder, read_summary(folder.summary))):
        raise InputError(f"{folder.path}: no boats have sailed here; run `ddkl demo` first")
    check_writable(gif)
    write_atomically(gif, animate(replay))
    print(f"Animation: {gif}")
    return 0
