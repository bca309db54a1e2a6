"""Generate ddkl_msgs and install it under a prefix: build_messages.py BUILD_FOLDER PREFIX."""

import importlib.metadata
import os
import re
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import numpy as np

SOURCE = Path(__file__).resolve().parents[1] / "src" / "ddkl_msgs"
SITE_PACKAGES = f"lib/python{sysconfig.get_python_version()}/site-packages"


def find_ros_wheels() -> Path | None:
    """The prefix of the ROS wheels, which in pip's build environment is not `sys.prefix`."""
    try:
        wheel = importlib.metadata.distribution("ros-jazzy-ament-cmake")
    except importlib.metadata.PackageNotFoundError:
        return None
    return Path(str(wheel.locate_file(""))).parents[2]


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


def check_prerequisites() -> None:
    if not shutil.which(os.environ.get("CXX", "c++").split()[0]):
        sys.exit("ddkl: Install a C and C++ compiler (sudo apt install build-essential).")
    if not Path(sysconfig.get_path("include"), "Python.h").exists():
        sys.exit("ddkl: Install Python's headers (sudo apt install python3-dev).")


def build(folder: Path, prefix: Path) -> None:
    environment = dict(os.environ)
    options = [
        "-DBUILD_TESTING=OFF",
        f"-DCMAKE_INSTALL_PREFIX={prefix}",
        f"-DPython3_EXECUTABLE={sys.executable}",
        f"-DPYTHON_INSTALL_DIR={SITE_PACKAGES}",
    ]
    if wheels := find_ros_wheels():
        repair_include_paths(wheels)
        environment |= {"AMENT_PREFIX_PATH": str(wheels), "CMAKE_PREFIX_PATH": str(wheels)}
        options.append("-GNinja")
    else:
        # Sourcing ROS does not set CMake's path; colcon derives it like this.
        environment["CMAKE_PREFIX_PATH"] = environment.get("AMENT_PREFIX_PATH", "")
    # A build that was cut short may hold half-written files that look up to date.
    finished = folder / "finished"
    if finished.exists():
        finished.unlink()
    else:
        shutil.rmtree(folder, ignore_errors=True)
    for command in (
        ["cmake", "-S", str(SOURCE), "-B", str(folder), *options],
        ["cmake", "--build", str(folder), "--parallel", str(len(os.sched_getaffinity(0)))],
        ["cmake", "--install", str(folder)],
    ):
        done = subprocess.run(command, env=environment, capture_output=True, text=True)
        if done.returncode:
            sys.exit(f"{done.stdout}{done.stderr}\nddkl: Generating ddkl_msgs failed; see above.")
    finished.touch()


if __name__ == "__main__":
    check_prerequisites()
    build(Path(sys.argv[1]), Path(sys.argv[2]))
