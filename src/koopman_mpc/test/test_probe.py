"""The brief change of thrust that settles a doubt."""

import numpy as np
import pytest

from koopman_mpc.safety.consistency.dynamics import Verdict
from koopman_mpc.safety.consistency.probe import LENGTH, SURPRISING, Probe
from koopman_mpc.safety.faults import Cause

NO_THRUST, FAINT = Cause.NO_THRUST(), SURPRISING + 1e-9


def doubt(probe, thrust, time=0.0, surprise=8.0, jammed=False, fault=NO_THRUST):
    probe.consider(Verdict(fault, 0.0, surprise, jammed), np.array(thrust), time)
    return probe


def test_it_turns_as_much_to_each_side_and_keeps_the_thrust_ahead():
    wanted = np.array([0.1, 0.14])
    probe = doubt(Probe(), [wanted], surprise=FAINT)
    thrust = np.array([probe.thrust(wanted, time) for time in np.arange(0, LENGTH, 0.25)])
    assert thrust.mean(axis=0) == pytest.approx(wanted)
    assert np.ptp(thrust, axis=0) == pytest.approx([0.5, 0.5])
    assert not probe.is_due(LENGTH)


@pytest.mark.parametrize(("jammed", "left_ahead"), [(True, 0), (False, 0.4)])
def test_a_fast_boat_eases_off_and_may_brake_in_full(jammed, left_ahead):
    probe = doubt(Probe(), [(1, 1)], surprise=FAINT, jammed=jammed)
    assert probe.thrust(np.ones(2), 0).mean() == pytest.approx(left_ahead)
    assert probe.thrust(np.full(2, -0.6), 1).mean() == pytest.approx(-0.6)


def test_it_grows_with_the_doubt_to_a_full_turn_on_the_spot_and_the_next_starts_gently():
    wanted = np.full(2, 0.3)
    probe = doubt(Probe(), [wanted], surprise=FAINT)
    gentle = probe.thrust(wanted, 0)
    assert doubt(probe, [wanted], 0.5, surprise=30).thrust(wanted, 0.5) == pytest.approx([-1, 1])
    assert doubt(probe, [wanted], 2, surprise=0).thrust(wanted, 2) == pytest.approx([1, -1])
    later = 1e6
    assert doubt(probe, [wanted], later, FAINT).thrust(wanted, later) == pytest.approx(gentle)


@pytest.mark.parametrize("way", [1, -1])
def test_a_doubt_of_the_compass_brakes_even_in_a_turn_and_then_goes_on(way):
    wanted, fault = np.full(2, 0.5 * way), Cause.HEADING_OFF("thrust moves the boat sideways")
    probe = doubt(Probe(), [way * np.array([1, 0]), way * np.array([0, 1])], fault=fault)
    assert (way * probe.thrust(wanted, 0) < -0.25).all()
    assert probe.thrust(wanted, 0.6 * LENGTH) == pytest.approx(wanted)


def test_a_manoeuvre_needs_none():
    assert not doubt(Probe(), [(1, 1), (1, -0.5)]).is_due(0)


def test_a_lasting_doubt_brings_few():
    probe = Probe()
    for time in range(600):
        if doubt(probe, [(0.1, 0.1)], time).is_due(time):
            probe.thrust(np.full(2, 0.1), time)
    assert 2 <= probe.count <= 4


def test_one_that_is_cancelled_does_not_go_on():
    probe = doubt(Probe(), [(0.1, 0.1)])
    probe.thrust(np.full(2, 0.1), 0)
    probe.cancel()
    assert not probe.is_due(1)
