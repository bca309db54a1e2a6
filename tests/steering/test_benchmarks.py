"""The benchmarks' own parts."""

import functools
import json
import math

import numpy as np
import pytest

from ddkl import save_model
from ddkl_bench.steering import loiter, sea, trials, water
from ddkl_bench.steering.pid import TUNED, LineOfSight
from ddkl_cli.main import main
from ddkl_cli.sailing import Track
from usv_sim.vessel import load_vessel


def track_through(*poses):
    return Track(np.array([(time, *pose, 0, 0, 0, 0, 0) for time, pose in enumerate(poses)]))


def test_settled_means_for_good():
    there, turned = (0.3, 0, math.tau), (0, 0, 0.1)
    assert track_through((9, 0, 0), there, turned, there).settling_time((0, 0, 0)) == 3
    assert track_through(there, turned).settling_time((0, 0, 0)) == math.inf


def test_vrx_error_by_hand():
    assert trials.vrx_error(track_through((0, 2, -1)), (0, 0, 0)) == pytest.approx([2.5625])


def test_power_travel_and_reversals_by_hand():
    """For 2 s, the left thruster goes full ahead, idles in its dead band, and goes full astern."""
    rows = np.zeros((100, 9))
    rows[:, 7] = np.repeat([1, -0.04, 0.04, -1], 25)
    result = trials.Result.of(Track(rows), load_vessel("blueboat"), distance=0.0)
    assert result[2:] == pytest.approx((2.16 / 2 / 2, 0.5 / 2, 30 / 2))


def test_the_loiter_is_a_peer_worth_beating():
    vessel, day = load_vessel("blueboat"), sea.at_sea("a chop", 1.0)
    for trial in trials.keep_station, trials.survey:
        pilot = loiter.Loiter(vessel, loiter.TUNED["blueboat"], day.conditions.wave_period)
        result = trial(pilot, vessel, day, 0, seconds=60)
        assert result.distance < 0.6 and result.travel < 0.3 and result.reversals < 15


def test_staying_put_is_not_following_a_path(wamv):
    class Idle(LineOfSight):
        def command(self, now):
            return 0.0, 0.0

    idle = Idle(wamv.vessel, TUNED["wamv"])
    assert trials.follow_eight(idle, wamv.vessel, trials.PERFECT).distance == math.inf
    assert trials.survey(idle, wamv.vessel, trials.PERFECT, 0, seconds=5).distance == math.inf


@pytest.mark.parametrize("name", TUNED)
@pytest.mark.long
def test_the_pid_is_a_peer_worth_beating(boats, name):
    vessel = boats(name).vessel
    new_pilot = functools.partial(LineOfSight, vessel, TUNED[name])
    for side in (0.6, 0.6 + math.pi):  # stern to the one current, and bow to the other
        distance, score, *_ = trials.keep_station(new_pilot(), vessel, trials.in_current(side), 0)
        assert distance < 0.05 and score < math.pi / 2 - 0.6 + 0.1
    assert trials.find_way(new_pilot(), vessel, trials.in_current(0.6), 0).score < 0.3
    assert trials.follow_eight(new_pilot(), vessel, trials.ORDINARY).distance < 0.05
    assert max(water.handicap_figures(new_pilot, vessel, 5).values()) < 45


@pytest.mark.long
def test_the_tick_is_measured_for_a_given_model(wamv, tmp_path, capsys, monkeypatch):
    monkeypatch.setenv("CC", "cc")  # so that it is put back
    save_model(wamv.model, tmp_path / "own")
    assert main(["bench", "tick", "--quick", "--json", "--model", str(tmp_path / "own")]) == 0
    figures = json.loads(capsys.readouterr().out)["own"]
    assert figures["failed_solves"] == 0 and figures["node_ratio"] > 0


@pytest.mark.long
def test_the_day_at_sea_reports_its_memory(capsys):
    assert main(["bench", "control", "--day", "--quick"]) == 0
    assert "0 failed solves.\nPeak memory" in capsys.readouterr().out
