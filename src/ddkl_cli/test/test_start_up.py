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
