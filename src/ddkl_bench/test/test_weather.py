"""Telling a boat from its weather, and saying what its logs leave open."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from ddkl.distributed.lock_step import learn_alone
from ddkl.episode import Episode
from ddkl.learning.default import DefaultLearner
from ddkl.marine.weather import estimate_disturbances
from ddkl.scoring import Windows, field_scores
from ddkl_cli.report.evaluation import Evaluation
from ddkl_cli.report.verdict import judge
from ddkl_cli.true_model import true_model
from usv_sim.boat import Conditions
from usv_sim.sensor import PLAIN_NOISE
from usv_sim.training_logs import held_commands, sail
from usv_sim.vessel import STEP, load_vessel

VESSEL, EVERY = load_vessel("blueboat"), 5
DT = EVERY * STEP
STILL = Conditions()
CHOP = Conditions(current=(0.15, -0.2), wind=(5.0, 2.0), wave_height=0.3, wave_period=2.5)


@cache
def voyage(conditions, seed=0, habit=np.positive, noisy=True):
    commands = habit(0.8 * held_commands(10_000, seed))[::EVERY].repeat(EVERY, axis=0)
    noise = {"noise": PLAIN_NOISE} if noisy else {}
    return sail(VESSEL, commands, seed, conditions=conditions, **noise)[::EVERY]


def learned(log):
    learner = DefaultLearner([log], DT, 0)
    return learner.model(learn_alone(learner))


@cache
def model():
    return true_model(VESSEL, DT)


def test_the_current_and_the_waves_are_found_despite_gaps_in_the_pose():
    log = voyage(CHOP)
    poses = log.poses.copy()
    poses[:20], poses[900:905] = np.nan, np.nan
    found = estimate_disturbances(model(), replace(log, poses=poses))
    current = complex(*found.current[500, :2]) * np.exp(1j * poses[500, 2])
    assert current == pytest.approx(complex(*CHOP.current), abs=0.06)
    assert found.waves[:, :2].std() > 0.05
    assert not found.current[:20].any()
    assert field_scores(model(), [found.removed_from(log)], DT).mean() < 0.7 * (
        field_scores(model(), [log], DT).mean()
    )
    assert "current of up to 0.2" in " ".join(judge(Evaluation.of(model(), [log])).grounds)


def test_no_current_is_made_up_without_a_pose_or_on_one_heading():
    log = voyage(CHOP)
    for poses in (None, np.full_like(log.poses, np.nan), np.zeros_like(log.poses)):
        found = estimate_disturbances(model(), replace(log, poses=poses))
        assert not found.current.any() and not found.wind.any()


@pytest.mark.long
def test_the_boat_is_learned_and_not_the_weather():
    log, calm = voyage(CHOP), [voyage(STILL, 1, noisy=False)]
    with_pose, without = learned(log), learned(Episode(log.velocities, log.commands))
    score = field_scores(with_pose, calm, DT).mean()
    assert score < min(0.25, 0.7 * field_scores(without, calm, DT).mean())


@pytest.mark.long
def test_a_pause_before_reversing_is_learned():
    pausing = Conditions(reversal_pause=0.4, thruster_lag=0.1)
    fitted, unseen = learned(voyage(pausing)), [voyage(pausing, 1, noisy=False)]
    forgetful = replace(fitted, actuator=replace(fitted.actuator, interlock=0.0))
    windows = Windows.cut(unseen, steps=20, past=15, stride=10)
    assert windows.errors(fitted).sum() < 0.7 * windows.errors(forgetful).sum()
    assert "poorly determined" not in " ".join(judge(Evaluation.of(fitted, unseen)).doubts)


@pytest.mark.long
def test_the_verdict_names_the_manoeuvre_that_the_logs_lack():
    log = voyage(STILL, habit=np.abs)
    doubts = " ".join(judge(Evaluation.of(learned(log), [log])).doubts)
    assert "Record a minute of turning on the spot to port" in doubts
    assert "Record a minute of running astern" in doubts
    assert "running ahead" not in doubts
