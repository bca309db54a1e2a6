"""Starting stays quick because nothing heavy loads before it is needed."""

import subprocess
import sys

import pytest

HEAVY = {"casadi", "ddkl_msgs", "matplotlib", "rclpy", "scipy", "torch"}


@pytest.mark.parametrize("words", [["-c", "import ddkl"], ["-m", "ddkl_cli", "--help"]])
def test_starting_loads_neither_torch_nor_ros(words):
    done = subprocess.run(
        [sys.executable, "-X", "importtime", *words], capture_output=True, text=True, check=True
    )
    loaded = {line.rpartition("|")[2].strip().split(".")[0] for line in done.stderr.splitlines()}
    assert "ddkl" in loaded
    assert not loaded & HEAVY


@pytest.mark.parametrize("words", [["bench", "tick"], ["reproduce"]])
def test_without_the_benchmarks_their_commands_say_so(words):
    script = """
import sys
from ddkl_cli.main import main

class Onboard:
    def find_spec(name, *_):
        if name == "ddkl_bench":
            raise ModuleNotFoundError(name=name)

sys.meta_path.insert(0, Onboard)
sys.exit(main())
"""
    done = subprocess.run([sys.executable, "-c", script, *words], capture_output=True, text=True)
    assert done.returncode == 1
    assert "needs the benchmarks, which an onboard installation leaves out" in done.stderr
