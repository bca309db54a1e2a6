"""Generate ddkl_msgs and install it under a prefix: build_messages.py BUILD_FOLDER PREFIX."""

import os
import re
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import numpy as np

SOURCE = Path(__file__).resolve().parents[1] / "src" / "ddkl_msgs"


def repair_include_paths(ros_prefix: Path) -> None:
    """Point the message wheels at this machine's Python and NumPy headers, not their builder's."""
    here = f'"{sysconfig.get_path("include")};{np.get_include()}"'
    for file in ros_prefix.glob("share/*/cmake/export_*__rosidl_generator_pyExport.cmake"):
        text = file.read_text()
        repaired = re.sub(r'"/opt/python/[^"]*"', here, text)
        if repaired != text:
            partial = file.with_suffix(".partial")
            partial.write_text(repaired)
            partial.replace(file)


def build(folder: Path, prefix: Path) -> None:
    environment = dict(os.environ)
    options = []
    if not environment.get("ROS_DISTRO"):
        repair_include_paths(Path(sys.prefix))
        environment |= {"AMENT_PREFIX_PATH": sys.prefix, "CMAKE_PREFIX_PATH": sys.prefix}
        options.append("-GNinja")
    options += [
        "-DBUILD_TESTING=OFF",
        f"-DCMAKE_INSTALL_PREFIX={prefix}",
        f"-DPython3_EXECUTABLE={sys.executable}",
        f"-DPYTHON_INSTALL_DIR=lib/python{sysconfig.get_python_version()}/site-packages",
    ]
    for command in (
        ["cmake", "-S", str(SOURCE), "-B", str(folder), *options],
        ["cmake", "--build", str(folder), "--parallel", str(os.cpu_count() or 1)],
        ["cmake", "--install", str(folder)],
    ):
        done = subprocess.run(command, env=environment, capture_output=True, text=True)
        if done.returncode:
            shutil.rmtree(folder, ignore_errors=True)
            sys.exit(f"{done.stdout}{done.stderr}\nGenerating ddkl_msgs failed; see above.")


if __name__ == "__main__":
    build(Path(sys.argv[1]), Path(sys.argv[2]))
