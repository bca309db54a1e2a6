"""`ddkl excite` and `ddkl record`."""

import itertools
import re
import time

import numpy as np
import pytest

from ddkl_cli.sailing import sail
from ddkl_msgs.msg import ThrusterCommand
from koopman_mpc.identification.pattern import Pattern
from usv_sim.boat import Boat, Conditions
from usv_sim.sensor import TYPICAL, Sensor
from usv_sim.vessel import BUILT_IN, load_vessel

ON_A_SLOW_CARD = """
import os, stat, sys, time
from ddkl_cli.main import main
os.fsync = lambda descriptor: time.sleep(3 * stat.S_ISREG(os.fstat(descriptor).st_mode))
sys.exit(main())
"""


def read_table(path):
    return np.genfromtxt(path, delimiter=",", names=True)


@pytest.mark.parametrize("name", BUILT_IN)
def test_the_pattern_covers_the_commands_within_its_radius_and_limit(name):
    boat = Boat(load_vessel(name), Conditions(current=(0.15, 0)))
    track = sail(Pattern(0.6, 12, seed=1), boat, 300, Sensor(TYPICAL, rate=10, latency=0.15))
    assert 5 < np.hypot(*track.poses[:, :2].T).max() < 12
    assert np.abs(track.commands).max() <= 0.6 + 1e-9
    assert np.histogram2d(*track.commands.T, bins=3)[0].min() > 100


@pytest.mark.long
def test_excite_obeys_the_safety_rules_and_a_killed_recorder_loses_under_a_second(harbour):
    recorder = harbour.start("record", harbour.folder / "trial.csv")
    harbour.start("excite", "--radius", 2, "--max-command", 0.2, odometry_timeout=0.35)
    harbour.wait_for_status("recording")
    harbour.wait_for_status("disarmed")
    harbour.assert_idle()
    harbour.wait(lambda: harbour.arm().success)
    harbour.wait_for_thrust()
    healthy, harbour.tamper = harbour.tamper, lambda odometry: False
    harbour.assert_stopped_after(time.time())

    def tow(odometry):
        harbour.boat.slow = harbour.boat.slow._replace(surge=1.5)

    harbour.tamper = tow
    harbour.wait_for_status("disarmed; the boat left the radius of 2 m")
    harbour.tamper = healthy
    harbour.assert_idle()

    def show_time(odometry):
        odometry.twist.twist.linear.y = time.monotonic() - began

    began, harbour.tamper = time.monotonic(), show_time
    harbour.next_commands(100)
    killed = time.monotonic()
    recorder.kill()
    recorder.wait()
    log = read_table(harbour.folder / "trial.csv")
    assert log["sway"][-1] > killed - began - 1
    assert 0 < np.abs(log["left"]).max() <= 0.2


@pytest.mark.parametrize("stamped", [True, False])
@pytest.mark.long
def test_a_slow_card_costs_no_row_and_pairs_none_with_the_wrong_command(harbour, stamped):
    """Odometry at 10 Hz and commands at 50 Hz both tell the time, and each sync takes 3 s."""
    publisher = harbour.node.create_publisher(ThrusterCommand, "thruster_command", 10)
    began, ticks, sent = time.monotonic(), itertools.count(), []

    def show_time(odometry):
        sent.append((time.monotonic() - began) / 200)
        command = ThrusterCommand(left=sent[-1])
        if stamped:
            command.header.stamp = odometry.header.stamp
        publisher.publish(command)
        odometry.twist.twist.linear.y = sent[-1]
        return next(ticks) % 5 == 0

    harbour.tamper = show_time
    path = harbour.folder / "trial.csv"
    recorder = harbour.start("record", path, program=("-c", ON_A_SLOW_CARD))
    harbour.wait(lambda: path.exists() and path.read_text().count("\n") > 20)
    written = len(sent)
    harbour.wait(lambda: len(sent) > written + 100)
    stopped = sent[-1]
    recorder.terminate()
    assert recorder.wait(60) == 0
    log = read_table(path)
    assert 200 * (stopped - log["sway"][-1]) < 0.5
    assert 200 * np.abs(log["left"] - log["sway"]).max() < 0.5


def test_in_lock_step_it_may_be_armed_before_the_simulator_starts_and_is_recorded(harbour):
    harbour.node.destroy_publisher(harbour.odometry)
    harbour.odometry = None
    excite = harbour.start("excite", "--duration", 5, lock_step=True)
    recorder = harbour.start("record", harbour.folder / "trial.csv")
    harbour.wait_for_status("nothing is written", since=0)
    assert harbour.arm().success
    # Lock step waits for no recorder. Unpaced, the run could end before DDS has connected it.
    harbour.start("sim", lock_step=True, real_time=True)
    assert excite.wait(60) == 0
    recorder.terminate()
    assert recorder.wait(60) == 0
    log = read_table(harbour.folder / "trial.csv")
    assert log.dtype.names[-4:] == ("right", "x", "y", "yaw")
    assert log["left"].any() and log["x"].any()
    assert re.search(r"4 s: left [+-]0\.\d\d, right [+-]0\.\d\d", excite.said())


@pytest.mark.long
def test_the_simulator_keeps_real_time_and_its_track_acts_forward(harbour):
    harbour.node.destroy_publisher(harbour.odometry)
    harbour.odometry, path = None, harbour.folder / "track.csv"
    simulator = harbour.start("sim", start=[3, 4, 0], track=path, time_limit=1.5)
    publisher = harbour.node.create_publisher(ThrusterCommand, "thruster_command", 1)
    harbour.wait_for_status("wamv in real time", since=0)
    harbour.wait(lambda: publisher.get_subscription_count() == 2)
    sent = time.monotonic()
    publisher.publish(ThrusterCommand(left=1.0, right=1.0))
    assert simulator.wait(60) == 1
    assert time.monotonic() - sent > 1.2

    track = read_table(path)
    driven = np.flatnonzero(track["left"])
    assert (track["x"][0], track["y"][0]) == (3, 4)
    assert len(driven) == 50, "a command times out after a second"
    assert track["surge"][driven[0]] == 0 < track["surge"][driven[0] + 1]
