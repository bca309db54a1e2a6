"""What the wheel needs beyond pyproject.toml: its dependencies, and the generated messages."""

import shutil
import subprocess
import sys
import sysconfig
import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface
from hatchling.metadata.plugin.interface import MetadataHookInterface
from packaging.markers import Marker

TOOLS = Path(__file__).resolve().parent
# Elsewhere the wheel is pure Python, and the nodes come from a colcon build.
HAS_ROS_WHEELS = Marker('sys_platform == "linux" and platform_machine == "x86_64"')


def requirements(*names: str) -> list[str]:
    files = [TOOLS.parent / "requirements" / f"{name}.txt" for name in names]
    lines = [line.split("#")[0].strip() for file in files for line in file.read_text().splitlines()]
    return [line for line in lines if line]


class Dependencies(MetadataHookInterface):
    def update(self, metadata: dict[str, Any]) -> None:
        ros = [f"{line}; {HAS_ROS_WHEELS}" for line in requirements("ros-wheels")]
        metadata["dependencies"] = requirements("onboard", "learning") + ros


class Messages(BuildHookInterface[Any]):
    """Lays ddkl_msgs out like ROS's own message wheels.

    Its libraries go to the environment's lib folder. ROS opens them by bare name, which no RPATH
    of ours would serve, and its wheels put that folder on the search path whenever Python starts.
    """

    scratch: Path | None = None

    def dependencies(self) -> list[str]:
        if not HAS_ROS_WHEELS.evaluate():
            return []
        numpy = [line for line in requirements("onboard") if line.startswith("numpy==")]
        return numpy + requirements("ros-wheels", "ros-build")

    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        if not HAS_ROS_WHEELS.evaluate():
            return
        self.scratch = Path(tempfile.mkdtemp(prefix="ddkl-"))
        prefix = self.scratch / "prefix"
        command = [sys.executable, TOOLS / "build_messages.py", self.scratch / "build", prefix]
        if subprocess.run(list(map(str, command))).returncode:
            shutil.rmtree(self.scratch)
            sys.exit(1)
        package = prefix / f"lib/python{sysconfig.get_python_version()}/site-packages/ddkl_msgs"
        for file in (*package.rglob("*.py"), *package.glob("*.so")):
            build_data["force_include"][str(file)] = str(file.relative_to(package.parent))
        for file in prefix.glob("lib/*.so"):
            build_data["shared_data"][str(file)] = f"lib/{file.name}"
        build_data.update(pure_python=False, infer_tag=True)

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        if self.scratch:
            shutil.rmtree(self.scratch)
