"""Summing up the evidence of a fault."""

import pytest

from koopman_mpc.safety.consistency.cusum import Cusum


def looks_to_convict(evidence):
    cusum = Cusum()
    for looks, each in enumerate(evidence, 1):
        cusum.add(each, 0.5)
        if cusum.convicts:
            return looks
    return None


def test_the_strongest_evidence_takes_three_looks():
    assert looks_to_convict([1000] * 10) == 3


def test_steady_evidence_convicts_and_a_gust_with_more_of_it_does_not():
    assert looks_to_convict([14] * 8)
    assert not looks_to_convict([20, 19, 17, 16, 15, 15, 14, 14])


def test_a_fault_that_began_with_a_peak_is_still_found():
    assert looks_to_convict([26] + [14] * 15)


@pytest.mark.parametrize("evidence", [[7] * 1000, [100, 100, 0, 0] * 250])
def test_rough_water_and_repeated_knocks_never_convict(evidence):
    assert not looks_to_convict(evidence)
