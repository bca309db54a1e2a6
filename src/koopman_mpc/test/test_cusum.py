"""Summing up the evidence of a fault."""

import numpy as np

from koopman_mpc.safety.consistency.cusum import ALARM, Cusum, Likelihood


def steps_to_alarm(innovations, signatures):
    """Of a fault that would account for `signatures`."""
    cusum, likelihood = Cusum(2), Likelihood(2, 1)
    for step, (innovation, signature) in enumerate(zip(innovations, signatures, strict=True), 1):
        cusum.add(likelihood.ratios(np.array([[innovation], [innovation - signature]])))
        likelihood.fit(int(cusum.sums.argmax()))
        if cusum.sums[1] >= ALARM:
            return step
    return None


def test_the_strongest_evidence_takes_four_steps():
    assert steps_to_alarm([1000] * 10, [1000] * 10) == 4


def test_weak_evidence_that_lasts_raises_the_alarm():
    assert steps_to_alarm(np.random.default_rng(0).normal(1.5, 1, 40), [1.5] * 40)


def test_repeated_knocks_raise_none():
    assert not steps_to_alarm([8, 8, 0, 0, 0, 0] * 100, [8] * 600)


def test_a_swell_counts_for_little_once_it_is_known():
    likelihood, ratios = Likelihood(2, 1), []
    for swell in 1.4 * np.sin(0.6 * np.arange(300)):
        ratios.append(likelihood.ratios(np.array([[swell], [0.0]]))[1])
        likelihood.fit(0)
    assert np.mean(ratios[:20]) > 0.1 and np.mean(ratios[200:]) < 0


def test_an_alarm_under_a_ceiling_ends_soon_after_its_cause():
    cusum = Cusum(1, ceiling=ALARM + 1)
    for ratio in [5] * 100 + [-1, -1]:
        cusum.add(np.array([ratio]))
    assert cusum.sums[0] < ALARM
