"""What `./run` redoes and what it refuses, with a script in place of Python and its slow pip."""

import functools
import http.server
import os
import platform
import re
import shutil
import signal
import socket
import subprocess
import sys
import threading
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[3]
PROGRAMS = "bash cat chmod cp dirname find flock grep mkdir readlink rm sed sha256sum sort tee"
PYTHON = """#!/bin/bash
case $* in
  *version_info*) [[ $TROUBLE != version ]] ;;
  *ensurepip*) [[ $TROUBLE != venv ]] ;;
  *sysconfig*) echo "$HOME" ;;
  "-m venv "*) echo venv >>"$HOME/steps"; mkdir -p "${!#}/bin"; cp "$0" "${!#}/bin/python" ;;
  *--editable*) echo sources >>"$HOME/steps" ;;
  "-m pip config list") [[ -z $REAL_PYTHON ]] || "$REAL_PYTHON" "$@" ;;
  *--index-url*) [[ -z $REAL_PYTHON ]] || "$REAL_PYTHON" "$@" --target "$HOME/site" ;;
  "-m pip "*)
    echo packages >>"$HOME/steps"
    [[ $TROUBLE != offline ]] || { echo "ERROR: No matching distribution"; exit 1; }
    echo "Installing collected packages: numpy"
    [[ $TROUBLE != killed-in-pip ]] || kill -KILL 0 ;;
  *build_messages*)
    echo messages >>"$HOME/steps"
    [[ $TROUBLE != killed-in-cmake ]] || kill -KILL 0 ;;
esac
"""
EVERYTHING = ["venv", "packages", "sources", "messages"]

pytestmark = pytest.mark.skipif(platform.machine() != "x86_64", reason="ROS's wheels are x86_64")


class Machine:
    """A checkout on a machine that has only the programs that `./run` needs."""

    def __init__(self, home):
        self.home, self.bin, self.checkout = home, home / "bin", home / "my boats"
        self.bin.mkdir()
        for program in (*PROGRAMS.split(), "touch", "true", "xargs", "cc", "c++"):
            (self.bin / program).symlink_to(shutil.which(program))
        (self.bin / "python3").write_text(PYTHON)
        (self.bin / "python3").chmod(0o755)
        (home / "Python.h").touch()
        for folder in ("requirements", "src/ddkl_msgs", "tools"):
            shutil.copytree(ROOT / folder, self.checkout / folder)
        for file in ("pyproject.toml", "run"):
            shutil.copy(ROOT / file, self.checkout)

    def start(self, *words, **variables):
        return subprocess.Popen(
            [self.checkout / "run", *(words or ("exec", "true"))],
            cwd=self.home,
            env={"HOME": self.home, "PATH": self.bin, **variables},
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            start_new_session=True,
        )

    def run(self, *words, **variables):
        process = self.start(*words, **variables)
        output, errors = process.communicate()
        return subprocess.CompletedProcess(words, process.returncode, output, errors)

    def steps(self, **variables):
        """The set-up steps of one successful run."""
        (self.home / "steps").write_text("")
        done = self.run(**variables)
        assert done.returncode == 0, done.stderr
        return (self.home / "steps").read_text().split()


@pytest.fixture
def machine(tmp_path):
    return Machine(tmp_path)


def test_set_up_happens_once(machine):
    assert machine.steps() == EVERYTHING
    assert machine.steps() == []
    assert machine.run().stderr == ""


@pytest.mark.parametrize(
    ("file", "steps"),
    [
        ("requirements/learning.txt", ["packages", "sources"]),
        ("requirements/ros-wheels.txt", ["packages", "sources", "messages"]),
        ("pyproject.toml", ["sources"]),
        ("src/ddkl_msgs/msg/Tensor.msg", ["messages"]),
    ],
)
def test_a_change_redoes_only_what_it_touches(machine, file, steps):
    machine.run()
    (machine.checkout / file).write_text("# changed")
    assert machine.steps() == steps


@pytest.mark.parametrize(
    ("trouble", "steps"), [("killed-in-pip", EVERYTHING), ("killed-in-cmake", ["messages"])]
)
def test_an_interrupted_set_up_is_finished_next_time(machine, trouble, steps):
    assert machine.run(TROUBLE=trouble).returncode == -signal.SIGKILL
    assert machine.steps() == steps


def test_a_failed_download_is_reported_and_keeps_the_environment(machine):
    done = machine.run(TROUBLE="offline")
    assert done.returncode == 1
    assert "No matching distribution" in done.stderr
    assert machine.steps() == ["packages", "sources", "messages"]


@pytest.fixture
def torch_index(tmp_path):
    """Variables that give the real pip no settings, and a CPU index on loopback."""
    pin = re.search(r"^torch==(.*)", (ROOT / "requirements/learning.txt").read_text(), re.MULTILINE)
    version, folder = f"{pin[1]}+cpu", tmp_path / "index" / "torch"
    folder.mkdir(parents=True)
    with zipfile.ZipFile(folder / f"torch-{version}-py3-none-any.whl", "w") as wheel:
        for name, text in {
            "METADATA": f"Metadata-Version: 2.1\nName: torch\nVersion: {version}\n",
            "WHEEL": "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n",
            "RECORD": "",
        }.items():
            wheel.writestr(f"torch-{version}.dist-info/{name}", text)
    handler = functools.partial(http.server.SimpleHTTPRequestHandler, directory=folder.parent)
    with http.server.HTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.01]).start()
        yield {
            "DDKL_TORCH_INDEX": f"http://127.0.0.1:{server.server_port}",
            "PIP_CONFIG_FILE": os.devnull,
            "PIP_DISABLE_PIP_VERSION_CHECK": "1",
            "REAL_PYTHON": sys.executable,
        }
        server.shutdown()


def test_torch_comes_from_the_cpu_index(machine, torch_index):
    assert machine.steps(**torch_index) == EVERYTHING
    assert list(machine.home.glob("site/torch-*+cpu.dist-info"))


def test_set_up_goes_on_where_the_cpu_index_cannot_be_reached(machine, torch_index):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        torch_index["DDKL_TORCH_INDEX"] = f"http://127.0.0.1:{deaf.getsockname()[1]}"
        done = machine.run(**torch_index)
    assert done.returncode == 0 and "torch comes from PyPI" in done.stderr
    assert (machine.home / "steps").read_text().split() == EVERYTHING


@pytest.mark.parametrize("variable", ["PIP_INDEX_URL", "PIP_EXTRA_INDEX_URL", "PIP_CONFIG_FILE"])
def test_a_users_own_index_is_the_only_one_asked(machine, torch_index, variable):
    own = f"{torch_index['DDKL_TORCH_INDEX']}/own"
    (file := machine.home / "pip.conf").write_text(f"[install]\nindex-url = {own}")
    torch_index[variable] = file if variable == "PIP_CONFIG_FILE" else own
    done = machine.run(**torch_index)
    assert done.returncode == 0 and "torch" not in done.stderr
    assert not (machine.home / "site").exists()


def test_a_moved_checkout_gets_a_new_environment(machine):
    machine.run()
    machine.checkout = machine.checkout.rename(machine.home / "elsewhere")
    assert machine.steps() == EVERYTHING


def test_runs_that_start_together_share_one_set_up(machine):
    for process in [machine.start() for _ in range(3)]:
        process.communicate()
        assert process.returncode == 0
    assert (machine.home / "steps").read_text().split() == EVERYTHING


def test_exec_keeps_the_folder_the_arguments_and_the_exit_status(machine):
    done = machine.run("exec", "bash", "-c", 'echo "$PWD|$0"; exit 3', "two words")
    assert (done.returncode, done.stdout) == (3, f"{machine.home}|two words\n")


def test_a_sourced_jazzy_gets_an_environment_of_its_own(machine):
    (machine.bin / "cmake").symlink_to(shutil.which("true"))
    jazzy = {"ROS_DISTRO": "jazzy", "AMENT_PREFIX_PATH": "/opt/ros/jazzy", "DDKL_PYTHON": "python3"}
    assert machine.steps() == machine.steps(**jazzy) == EVERYTHING
    assert machine.steps() == machine.steps(**jazzy) == []


@pytest.mark.parametrize(
    ("missing", "variables", "advice"),
    [
        ("bin/python3", {}, "Install Python 3.11 to 3.13"),
        ("bin/c++", {}, "apt install build-essential"),
        ("Python.h", {}, "apt install python3-dev"),
        (None, {"TROUBLE": "version"}, "Install Python 3.11 to 3.13"),
        (None, {"TROUBLE": "venv"}, "apt install python3-venv"),
        (None, {"ROS_DISTRO": "humble"}, "source ROS 2 Jazzy instead"),
        (None, {"ROS_DISTRO": "jazzy"}, "source /opt/ros/jazzy/setup.bash"),
    ],
)
def test_a_missing_prerequisite_gets_one_sentence(machine, missing, variables, advice):
    if missing:
        (machine.home / missing).unlink()
    done = machine.run(**variables)
    assert done.returncode == 1
    [sentence] = done.stderr.splitlines()
    assert advice in sentence
