"""The tutorials' commands, typed into a shell as they stand, give what the pages show."""

import math
import os
import re
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest

from ddkl_cli.report.summary import read_track

ROOT = Path(__file__).resolve().parents[3]
# The environment is there already, so only the end of `./run` is needed.
RUN = '#!/bin/sh\nif [ "$1" = exec ]; then shift; exec "$@"; fi\nexec ddkl "$@"\n'
NUMBER = r"-?\d[\d,]*\.?\d*(?:e[-+]?\d+)?"


def blocks(page, language):
    text = (ROOT / f"docs/tutorial-{page}.md").read_text()
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.DOTALL | re.MULTILINE)


def wording(text):
    """Numbers differ between machines, and with them the widths of columns."""
    return " ".join(re.sub(NUMBER, "0", text).split())


def follow(page, folder):
    """What was printed, and the commands that failed. It leaves out ROS's launch."""
    for name, script in {"run": RUN, "ddkl": '#!/bin/sh\nexec python -m ddkl_cli "$@"\n'}.items():
        (folder / name).write_text(script)
        (folder / name).chmod(0o755)
    (folder / "examples").symlink_to(ROOT / "examples")
    (folder / "bashrc").write_text("""set -E; trap 'echo "Failed: $BASH_COMMAND"' ERR""")
    path = os.pathsep.join([str(folder), str(Path(sys.executable).parent), os.environ["PATH"]])
    typed = "".join(block for block in blocks(page, "sh") if "ros2 " not in block)
    with (folder / "printed.txt").open("w") as file:
        shell = subprocess.Popen(
            ["bash"],
            cwd=folder,
            env=os.environ | {"PATH": path, "BASH_ENV": str(folder / "bashrc")},
            stdin=subprocess.PIPE,
            stdout=file,
            stderr=file,
            start_new_session=True,
        )
    try:
        shell.communicate(typed.encode())
    finally:
        with suppress(ProcessLookupError):
            os.killpg(shell.pid, signal.SIGKILL)
    printed = (folder / "printed.txt").read_text()
    assert "Traceback" not in printed, printed
    shown = [part for block in blocks(page, "text") for part in re.split("[…\n]", block)]
    assert [part for part in shown if wording(part) not in wording(printed)] == [], printed
    return printed, re.findall("^Failed: (.*)", printed, re.MULTILINE)


@pytest.mark.long
@pytest.mark.timeout(1800)
def test_an_owner_gets_from_nothing_to_holding_station(tmp_path):
    printed, failed = follow("owner", tmp_path)
    assert [each for each in failed if "time_limit" not in each] == []  # which ends with status 1
    assert len((tmp_path / "lake/friday.csv").read_text().splitlines()) > 1200
    assert float(re.findall(r"lower is better\): model ([\d.]+)", printed)[0]) < 0.3
    track = read_track(tmp_path / "lake/track.csv")
    assert track.times[-1] > 119
    assert max(math.dist(pose[:2], (10, 5)) for pose in track.poses[track.times > 60]) < 0.5


@pytest.mark.long
@pytest.mark.timeout(1800)
def test_a_researcher_gets_from_nothing_to_a_lift_of_their_own(tmp_path):
    printed, failed = follow("researcher", tmp_path)
    assert failed == []
    learned, plain = map(float, re.findall(r"error of the angle: ([\d.]+)", printed))
    assert learned < min(plain, 0.1)
    assert (tmp_path / "ddkl_out/reproduce/report.html").exists()
    assert (tmp_path / "pendulum.png").read_bytes().startswith(b"\x89PNG")


def test_the_researchers_excerpts_are_the_examples():
    example = (ROOT / "examples/pendulum.py").read_text()
    excerpts = re.split(r" *\.\.\.\n", "...\n".join(blocks("researcher", "python")))
    assert len(excerpts) > 1
    assert [excerpt for excerpt in excerpts if excerpt not in example] == []
