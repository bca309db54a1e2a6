"""The brief excitation that settles whether the boat is sound."""

import numpy as np
import pytest

from koopman_mpc.safety.consistency.cusum import ALARM
from koopman_mpc.safety.consistency.dynamics import SUSPICIOUS
from koopman_mpc.safety.consistency.probe import LENGTH, Probe

FAINT = SUSPICIOUS + 1e-9


def suspect(probe, time=0.0, log_odds=FAINT, compass=False):
    probe.consider(log_odds, compass, time)
    return probe


def test_it_turns_as_much_to_each_side_and_keeps_the_thrust_ahead():
    wanted, probe = np.array([0.1, 0.14]), suspect(Probe())
    thrust = np.array([probe.thrust(wanted, time) for time in np.arange(0, LENGTH, 0.25)])
    assert thrust.mean(axis=0) == pytest.approx(wanted)
    assert np.ptp(thrust, axis=0) == pytest.approx([0.5, 0.5])
    assert not probe.is_due(LENGTH)


def test_a_fast_boat_eases_off_and_may_brake_in_full():
    probe = suspect(Probe())
    assert probe.thrust(np.ones(2), 0).mean() == pytest.approx(0.25)
    assert probe.thrust(np.full(2, -0.6), 1).mean() == pytest.approx(-0.6)


def test_it_grows_with_the_evidence_to_a_full_turn_on_the_spot_and_the_next_starts_gently():
    wanted, probe = np.full(2, 0.3), suspect(Probe())
    gentle = probe.thrust(wanted, 0)
    assert suspect(probe, 0.5, 30).thrust(wanted, 0.5) == pytest.approx([-1, 1])
    assert suspect(probe, 2, 0).thrust(wanted, 2) == pytest.approx([1, -1])
    later = 1e6
    assert suspect(probe, later).thrust(wanted, later) == pytest.approx(gentle)


@pytest.mark.parametrize("way", [1, -1])
def test_for_the_compass_it_brakes_and_then_goes_on(way):
    wanted, probe = np.full(2, 0.5 * way), suspect(Probe(), log_odds=4, compass=True)
    assert (way * probe.thrust(wanted, 0) < -0.25).all()
    assert probe.thrust(wanted, 0.6 * LENGTH) == pytest.approx(wanted)


def test_lasting_suspicion_brings_few_but_urgent_evidence_always_one():
    probe = Probe()
    for time in range(600):
        if suspect(probe, time, SUSPICIOUS + 2.5).is_due(time):
            probe.thrust(np.full(2, 0.1), time)
    assert 2 <= probe.count <= 4
    assert suspect(probe, 610, ALARM / 2).is_due(610)


def test_one_that_is_cancelled_does_not_go_on():
    probe = suspect(Probe())
    probe.thrust(np.full(2, 0.1), 0)
    probe.cancel()
    assert not probe.is_due(1)


def test_one_that_a_resting_boat_never_began_lapses_with_the_evidence():
    assert not suspect(suspect(Probe()), 0.5, 0).is_due(0.5)
