"""The launch files on a Python that has none of ddkl's requirements, as a stock Jazzy's is."""

import subprocess
import sys
from pathlib import Path

import pytest

SOURCES = Path(__file__).resolve().parents[2]
# ROS's wheels have no `launch`, so it is stood in for. `test_demo.py` runs the real one.
LOAD = """
import runpy, sys
from types import SimpleNamespace
from unittest.mock import MagicMock

for name in (
    "ament_index_python", "launch", "launch.actions", "launch.conditions", "launch.substitutions",
    "launch_ros", "launch_ros.actions", "launch_ros.parameter_descriptions",
    "launch_ros.substitutions",
):
    sys.modules[name] = MagicMock()
file = runpy.run_path(sys.argv[1])
file["generate_launch_description"]()
declared = sys.modules["launch.actions"].DeclareLaunchArgument.call_args_list
given = {call.args[0]: call.kwargs["default_value"] for call in declared}
given |= dict(word.split(":=") for word in sys.argv[2:])
if "nodes" in file:
    file["nodes"](SimpleNamespace(launch_configurations=given))
nodes = sys.modules["launch_ros.actions"].Node.call_args_list
print(*(call.kwargs["executable"] for call in nodes))
"""


@pytest.mark.parametrize(
    ("name", "words", "started"),
    [
        ("five_agents", "", "rviz2"),
        ("boat", "excite:=true rviz:=true", "excite recorder simulator rviz2"),
        ("boat", "hardware:=true refit:=true model:=m", "controller recorder ddkl"),
        ("boat", "hardware:=true fleet:=f name:=n params:=package.xml", "controller recorder ddkl"),
    ],
)
def test_it_needs_only_the_standard_library_and_ros(name, words, started):
    packages = ":".join(str(manifest.parent) for manifest in SOURCES.glob("*/package.xml"))
    done = subprocess.run(
        [sys.executable, "-S", "-c", LOAD, f"launch/{name}.launch.py", *words.split()],
        cwd=SOURCES / "ddkl_agent",
        env={"PYTHONPATH": packages, "ROS_DOMAIN_ID": f"test {name} {words}"},
        capture_output=True,
        text=True,
    )
    assert (done.stdout.strip(), done.stderr) == (started, "")
