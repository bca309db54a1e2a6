"""The main job, as a user starts it."""

import json
import math
import os
import shutil
import signal
import subprocess
import sys
import time
from importlib.util import find_spec

import numpy as np
import psutil
import pytest

import ddkl
from ddkl.logs import read_log
from ddkl.scoring import Affine, one_step_error
from ddkl_agent.description import GOAL, START
from ddkl_cli.report.summary import read_track
from ddkl_cli.results import agreement
from usv_sim.training_logs import SHARES, random_run
from usv_sim.vessel import load_vessel

DEMO = [sys.executable, "-m", "ddkl_cli", "demo"]


def wait_for(condition, process):
    deadline = time.monotonic() + 500
    while not (result := condition()):
        assert process.poll() is None
        assert time.monotonic() < deadline
        time.sleep(0.2)
    return result


def survivors(processes):
    """Those that do not end. An orphan may stay a zombie for as long as nobody reaps it."""

    def runs(process):
        try:
            return process.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    deadline = time.monotonic() + 60
    while (processes := list(filter(runs, processes))) and time.monotonic() < deadline:
        time.sleep(0.05)
    return processes


def test_five_agents_agree_and_the_boat_arrives(tmp_path):
    done = subprocess.run([*DEMO, "--seed", "3"], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "loss" in done.stderr
    assert "settled" in done.stdout
    out = tmp_path / "ddkl_out"

    assert agreement([ddkl.load_model(out / f"agents/{n}.safetensors") for n in SHARES]) < 0.002
    unseen = [random_run(load_vessel("wamv"), seed=100, steps=5000)]
    error = one_step_error(ddkl.load_model(out / "model.safetensors"), unseen)
    assert error < one_step_error(Affine.fit(unseen), unseen) / 200

    track = read_track(out / "track.csv")
    assert track.poses[0] == pytest.approx(START)
    assert np.diff(track.times) == pytest.approx(0.02)
    assert track.settling_time(GOAL) < min(30, track.times[-1] - 5)
    assert read_log(out / "track.csv").duration == pytest.approx(track.times[-1])

    summary = json.loads((out / "summary.json").read_text())
    assert summary["complete"]
    assert summary["sailing"]["settled_after"] <= 21
    assert summary["sailing"]["final_distance"] < 0.1
    assert summary["sailing"]["final_heading_error"] < math.radians(2)
    assert (
        "<svg" in (out / "report.html").read_text() or "image/" in (out / "report.html").read_text()
    )


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_no_process_outlives_the_demo(stop, tmp_path):
    with subprocess.Popen(DEMO, cwd=tmp_path, stderr=subprocess.PIPE, text=True) as demo:
        try:
            family = psutil.Process(demo.pid).children
            wait_for(lambda: len(family()) >= 7, demo)
            children = family(recursive=True)
        finally:
            demo.send_signal(stop)
        errors = demo.communicate(timeout=60)[1]
    assert demo.returncode == (130 if stop == signal.SIGINT else -stop)
    assert "Traceback" not in errors
    assert not survivors(children)


@pytest.mark.skipif(
    not (find_spec("launch_ros") and shutil.which("ros2")), reason="ros2 launch is not installed"
)
@pytest.mark.long
def test_the_boat_arrives_under_ros2_launch(tmp_path):
    def arrived():
        try:
            track = read_track(tmp_path / "track.csv")
        except ddkl.InputError:  # the last row is being written
            return None
        return track if track and track.times[-1] > track.settling_time(GOAL) + 5 else None

    command = ["ros2", "launch", "ddkl_agent", "five_agents.launch.py"]
    arguments = [f"out:={tmp_path}", "rviz:=false"]
    with subprocess.Popen(command + arguments, start_new_session=True) as launch:
        try:
            track = wait_for(arrived, launch)
            children = psutil.Process(launch.pid).children(recursive=True)
        finally:
            if launch.poll() is None:
                os.killpg(launch.pid, signal.SIGINT)
    assert track.settling_time(GOAL) < 30
    assert ddkl.load_model(tmp_path / "model.safetensors").origin.agents == tuple(SHARES)
    assert not survivors(children)
