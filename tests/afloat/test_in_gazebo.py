"""From an unknown boat to holding station, in a simulator that is not ours."""

import subprocess
import sys

import numpy as np
import pytest

# No built-in vessel is like it: its weight lies aft, and its right thruster is the weaker.
CATAMARAN = """
length: 1.5
beam: 1.0
mass: 42
yaw_inertia: 9
sway_yaw_coupling: -3
added_mass: [4, 12, 2.5]
linear_drag: [14, 55, 12]
quadratic_drag: [16, 80, 9]
thrusters: {offset: 0.38, ahead: 60, astern: 42, exponent: 1.3, lag: 0.1, strength: [1, 0.9]}
"""
GOAL, CURRENT = [9.0, -6.0, 1.0], [0.2, 0.2]

pytestmark = [pytest.mark.long, pytest.mark.usefixtures("gazebo"), pytest.mark.timeout(1800)]


def test_excite_record_learn_and_hold_station_in_a_current(harbour):
    harbour.node.destroy_publisher(harbour.odometry)
    harbour.odometry, folder = None, harbour.folder
    (folder / "catamaran.yaml").write_text(CATAMARAN)
    boat = {"vessel": folder / "catamaran.yaml", "gazebo": True, "lock_step": True}
    boat |= {"odometry_rate": 10, "noise": 1}

    recorder = harbour.start("record", folder / "trial.csv")
    simulator = harbour.start("sim", **boat)
    excite = harbour.start("excite", "--duration", 200, lock_step=True)
    harbour.wait_for_status("recording")
    assert harbour.arm().success
    assert excite.wait(800) == 0
    for process in recorder, simulator:
        process.terminate()
        assert process.wait(60) == 0

    (folder / "fleet.yaml").write_text("agents: {catamaran: [trial.csv]}")
    learn = [sys.executable, "-m", "ddkl_cli", "learn", "fleet.yaml", "--out", "learned"]
    subprocess.run(learn, cwd=folder, check=True)

    harbour.wait(lambda: not harbour.node.count_publishers("thruster_command"))
    model = folder / "learned" / "model.safetensors"
    controller = harbour.start("control", model, "--armed", lock_step=True, max_command=0.6)
    trial = {"goal": GOAL, "current": CURRENT, "time_limit": 120, "track": folder / "track.csv"}
    simulator = harbour.start("sim", **boat, **trial)
    simulator.wait(800)
    assert "The time limit of 120 s has run out" in simulator.said()
    track = np.genfromtxt(folder / "track.csv", delimiter=",", names=True)
    held = track[track["time"] > 60]
    distance = np.hypot(held["x"] - GOAL[0], held["y"] - GOAL[1])
    print(f"From the goal: {distance.mean():.2f} m on average, {distance.max():.2f} m at most")
    assert distance.max() < 0.5, controller.said()
    assert abs(held["left"].mean()) > 0.05, "it works against the current, ahead or astern"
