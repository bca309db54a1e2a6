"""The brief change of thrust that settles a doubt."""

import numpy as np
import pytest

from koopman_mpc.safety.consistency.dynamics import Verdict
from koopman_mpc.safety.consistency.probe import LENGTH, Probe
from koopman_mpc.safety.faults import Cause


def doubt(probe, thrust, time=0.0, surprise=8.0, jammed=False):
    probe.consider(Verdict(Cause.NO_THRUST(), 0.0, surprise, jammed), np.array(thrust), time)
    return probe


def test_it_turns_as_much_to_each_side_and_keeps_the_thrust_ahead():
    wanted = np.array([0.1, 0.14])
    probe = doubt(Probe(), [wanted])
    thrust = np.array([probe.thrust(wanted, time) for time in np.arange(0, LENGTH, 0.25)])
    assert thrust.mean(axis=0) == pytest.approx(wanted)
    assert np.ptp(thrust, axis=0) == pytest.approx([0.5, 0.5])
    assert not probe.is_due(LENGTH)


@pytest.mark.parametrize(("jammed", "left_ahead"), [(True, 0), (False, 0.4)])
def test_a_fast_boat_eases_off_and_may_brake_in_full(jammed, left_ahead):
    probe = doubt(Probe(), [(1, 1)], jammed=jammed)
    assert probe.thrust(np.ones(2), 0).mean() == pytest.approx(left_ahead)
    assert probe.thrust(np.full(2, -0.6), 1).mean() == pytest.approx(-0.6)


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
