"""Comparing the change in pose with the twist, which needs no model."""

import cmath
from pathlib import Path

import numpy as np
import pytest

from koopman_mpc.safety.consistency import ConsistencyCheck
from koopman_mpc.safety.odometry import OdometryGuard, Sample
from koopman_mpc.safety.settings import LoopSettings

GLITCH = Path(__file__).with_name("outlier_in_waves.txt")


def first_fault(rows, period=0.2):
    """Its time and words, for rows of pose and twist."""
    guard = OdometryGuard(LoopSettings())
    check = ConsistencyCheck(guard, max_jump=1.5)
    for time, row in zip(period * np.arange(len(rows)), rows.tolist(), strict=True):
        if guard.admit(Sample(1 + time, tuple(row[:3]), tuple(row[3:]), "map", "boat"), time, time):
            check.observe(None, None)
            if faults := [guard.jump] if guard.jump else check.faults(time):
                return time, faults[0].text
    return None


def sailing(heading, over_ground, seconds=60, period=0.2, noise=0.005):
    time = np.arange(0, seconds, period)
    position, velocity = over_ground * time, over_ground * cmath.rect(1, -heading)
    columns = position.real, position.imag, heading, velocity.real, velocity.imag, 0
    rows = np.column_stack(np.broadcast_arrays(*columns))
    return rows + np.random.default_rng(0).normal(0, noise, rows.shape)


def test_an_outlier_in_the_twist_does_not_pass_for_a_wrong_frame():
    assert not first_fault(np.loadtxt(GLITCH))


def test_a_wrong_frame_is_found_within_four_seconds_of_drifting():
    rows = sailing(2.0, 0.3j)
    rows[250:, 3:5] = sailing(0.0, 0.3j)[250:, 3:5]
    time, words = first_fault(rows)
    assert 50 < time <= 54 and "world frame" in words


@pytest.mark.parametrize(
    ("column", "rate", "words"), [(0, 1.2, "position moves otherwise"), (2, 0.3, "heading")]
)
def test_a_pose_that_runs_away_too_slowly_for_the_gate_is_found(column, rate, words):
    rows = sailing(0.0, 0j)
    rows[100:, column] += rate * 0.2 * np.arange(200)
    time, said = first_fault(rows)
    assert 20 < time < 25 and words in said


def test_a_compass_that_leaves_the_twist_alone_is_named():
    rows = sailing(1.0, 1.5 + 0j)
    rows[:, 2] += 2
    assert "track runs another way" in first_fault(rows)[1]


def test_a_fix_a_second_in_fast_odometry_is_no_fault():
    rows = sailing(0.5, 2 + 1j, period=0.02)
    rows[:, :2] = rows[::50, :2].repeat(50, axis=0)
    assert not first_fault(rows, period=0.02)


def test_a_slow_simulator_that_stamps_by_the_wall_clock_is_no_fault():
    rows = sailing(0.5, 2 + 1j)
    rows[:, :2] *= 0.35
    assert not first_fault(rows)


def test_a_rounded_heading_and_a_biased_gyro_at_rest_are_no_fault():
    rows = sailing(0.5, 0j, seconds=200)
    rows[:, 2], rows[:, 5] = rows[:, 2].round(1), rows[:, 5] + 0.02
    assert not first_fault(rows)
