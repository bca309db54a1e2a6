"""The main job, as a user starts it."""

import itertools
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
from shapely import LineString

import ddkl
from ddkl.logs import read_log
from ddkl.scoring import Affine, one_step_error
from ddkl_agent.scene import GOAL, OTHER_TASKS, START
from ddkl_cli.main import main
from ddkl_cli.report.summary import read_track
from ddkl_cli.results import agreement
from ddkl_cli.true_model import true_model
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


def test_five_agents_agree_and_their_boats_arrive(tmp_path):
    out = tmp_path / "ddkl_out"
    (out / "tracks").mkdir(parents=True)
    for name in "alpha", "survey":
        (out / f"tracks/{name}.csv").write_text("the owner's")
    done = subprocess.run([*DEMO, "--seed", "3"], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "loss" in done.stderr
    assert "settled" in done.stdout
    kept = [out / "tracks/survey.csv", *out.rglob("*.previous*")]
    assert [file.read_text() for file in kept] == ["the owner's"] * 2

    assert agreement([ddkl.load_model(out / f"agents/{n}.safetensors") for n in SHARES]) < 0.002
    unseen = [random_run(load_vessel("wamv"), seed=100, steps=5000)]
    error = one_step_error(ddkl.load_model(out / "model.safetensors"), unseen)
    assert error < one_step_error(Affine.fit(unseen), unseen) / 200

    track = read_track(out / "tracks/alpha.csv")
    assert track.poses[0] == pytest.approx(START)
    assert np.diff(track.times) == pytest.approx(0.02)
    assert track.settling_time(GOAL) < min(30, track.times[-1] - 5)
    assert read_log(out / "tracks/alpha.csv").duration == pytest.approx(track.times[-1])

    tracks = [read_track(out / f"tracks/{name}.csv") for name in SHARES]
    for other, (start, goal) in zip(tracks[1:], OTHER_TASKS, strict=True):
        assert np.array_equal(other.times, track.times)
        assert math.dist(start[:2], goal[:2]) > 10
        assert other.settling_time(goal) < track.times[-1] - 5
    pairs = list(itertools.combinations([each.poses[:, :2] for each in tracks], 2))
    assert min(np.linalg.norm(one - other, axis=1).min() for one, other in pairs) >= 6
    assert sum(LineString(one).crosses(LineString(other)) for one, other in pairs) >= 2

    summary = json.loads((out / "summary.json").read_text())
    assert summary["complete"]
    assert summary["sailing"]["settled_after"] <= 21
    assert summary["sailing"]["final_distance"] < 0.2
    assert summary["sailing"]["final_heading_error"] < math.radians(2)
    assert 'id="replay"' in (out / "report.html").read_text()


def test_it_refuses_the_folder_of_a_learned_model(tmp_path, capsys):
    ddkl.save_model(true_model(load_vessel("otter")), tmp_path / "model.safetensors")
    assert main(["demo", "--out", str(tmp_path)]) == 1
    assert "give the demo another output folder" in capsys.readouterr().err
    assert [file.name for file in tmp_path.iterdir()] == ["model.safetensors"]


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_no_process_outlives_the_demo(stop, tmp_path):
    with subprocess.Popen(DEMO, cwd=tmp_path, stderr=subprocess.PIPE, text=True) as demo:
        try:
            family = psutil.Process(demo.pid).children
            wait_for(lambda: len(family()) >= 11, demo)
            children = family(recursive=True)
        finally:
            demo.send_signal(stop)
        errors = demo.communicate(timeout=60)[1]
    assert demo.returncode == (130 if stop == signal.SIGINT else -stop)
    assert "Traceback" not in errors
    assert not survivors(children)


needs_launch = pytest.mark.skipif(
    not (find_spec("launch_ros") and shutil.which("ros2")), reason="ros2 launch is not installed"
)


def launch(out, *arguments):
    words = [f"out:={out}", "rviz:=false", f"namespace:=test_{os.getpid()}", *arguments]
    return ["ros2", "launch", "ddkl_agent", "five_agents.launch.py", *words]


@needs_launch
@pytest.mark.long
def test_a_launch_sails_refuses_a_second_reports_and_ends_cleanly(tmp_path):
    out, log = tmp_path / "out", tmp_path / "log"
    with (
        log.open("w") as file,
        subprocess.Popen(launch(out), stdout=file, stderr=file, start_new_session=True) as first,
    ):
        try:
            wait_for((out / "tracks/alpha.csv").exists, first)
            second = subprocess.run(launch(tmp_path / "second"), capture_output=True, text=True)
            wait_for((out / "report.html").exists, first)
            children = psutil.Process(first.pid).children(recursive=True)
        finally:
            if first.poll() is None:
                os.killpg(first.pid, signal.SIGINT)
    assert second.returncode and "another launch is running" in second.stdout
    assert not (tmp_path / "second").exists()
    voyage = json.loads((out / "summary.json").read_text())["voyage"]
    assert voyage["closest"] >= 6
    assert all(boat["settled_after"] < 40 for boat in voyage["boats"].values())
    assert "] Traceback" not in log.read_text()  # of a node; ROS may print its own at Ctrl-C
    assert not survivors(children)


@needs_launch
@pytest.mark.long
@pytest.mark.parametrize(
    ("argument", "words"),
    [
        ("goal:=1,2", "goal:=1,2: "),
        ("wind:=99,0", "cannot be simulated"),
        ("vessel:=raft", "raft"),
        ("method:=magic", "choose from"),
        ("namespace:=/", "a namespace of its own"),
    ],
)
def test_a_launch_names_a_bad_argument_and_writes_nothing(argument, words, tmp_path):
    done = subprocess.run(launch(tmp_path / "out", argument), capture_output=True, text=True)
    assert done.returncode and words in done.stdout
    assert not (tmp_path / "out").exists()
