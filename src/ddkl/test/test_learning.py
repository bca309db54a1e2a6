"""The default learner, on a small boat with a dead band, unequal thrusters and optional lag."""

from dataclasses import replace

import numpy as np
import pytest
import threadpoolctl
import torch

import ddkl
from ddkl.distributed.graph import Graph
from ddkl.distributed.lock_step import learn_together
from ddkl.distributed.rounds import State
from ddkl.episode import Episode
from ddkl.layout import to_upper
from ddkl.learning.contradiction import CAUSES, UNLIKE, Finding, vote
from ddkl.learning.default import DefaultLearner, refit
from ddkl.learning.default.assembly import assemble
from ddkl.learning.default.dynamics import Scaling
from ddkl.learning.default.objective import BoatLoss
from ddkl.learning.default.windows import WARM_UP, TrainingSet, history_steps
from ddkl.learning.ranges import without_spikes
from ddkl.marine.mistakes import MISTAKES
from ddkl.marine.prior import PARAMETERS, gaussian_prior, prior_from, rescaled
from ddkl.marine.weather import estimate_disturbances
from ddkl.model import Posterior, model_contents, model_from_contents
from ddkl.scoring import Affine, field_scores, one_step_error

DT = 0.1


def voyage(seed, seconds=60, habit=lambda commands: commands, delay=0, lag=0.0, mass=1.0):
    random = np.random.default_rng(seed)
    pairs = habit(random.uniform(-1, 1, (seconds * 2, 2)))
    commands = pairs.repeat(random.integers(5, 25, len(pairs)), axis=0)[: round(seconds / DT)]
    wanted = np.sign(commands) * np.clip(np.abs(commands) - 0.1, 0, 1) ** 1.5 * [1.0, 0.8]
    wanted = np.vstack([np.zeros((delay, 2)), np.where(wanted < 0, 0.6 * wanted, wanted)])
    velocities, thrust = [np.zeros(3)], np.zeros(2)
    for push in wanted[: len(commands) - 1]:
        thrust = push + (np.exp(-DT / lag) if lag else 0) * (thrust - push)
        u, v, r = velocities[-1]
        rates = [
            thrust.sum() - (0.3 + 0.3 * abs(u)) * u + v * r,
            -0.8 * v - u * r,
            0.9 * (thrust[1] - thrust[0]) - r,
        ]
        velocities.append(velocities[-1] + DT * np.array(rates) / mass)
    return Episode(np.array(velocities), commands)


def learn(*logs, earlier=None):
    learners = {f"a{i}": DefaultLearner([log], DT, 0, earlier) for i, log in enumerate(logs)}
    states = learn_together(Graph.build(list(learners), "line"), learners)
    return [(learner, states[name]) for name, learner in learners.items()]


def model_of(*logs, earlier=None):
    learner, state = learn(*logs, earlier=earlier)[0]
    return learner.model(state)


UNSEEN = [voyage(99, 200)]
AHEAD, ASTERN = voyage(1, habit=np.abs), voyage(2, habit=lambda commands: -np.abs(commands))


@pytest.fixture(scope="module")
def pooled():
    return ddkl.fit([(log.velocities, log.commands) for log in (AHEAD, ASTERN)], DT)


@pytest.fixture(scope="module")
def only_ahead():
    return model_of(AHEAD)


def test_agents_with_one_sided_logs_reach_the_pooled_fit(pooled, only_ahead):
    two_samples, overlapping = AHEAD[100:102], AHEAD[:200]
    agents = learn(AHEAD, two_samples, ASTERN, overlapping)
    first = agents[0][1].to_share()
    for _, state in agents:
        assert np.array_equal(state.to_share().parameters, first.parameters)
        assert np.array_equal(state.to_share().auxiliary, first.auxiliary)
    error = one_step_error(agents[1][0].model(agents[1][1]), UNSEEN)
    assert error < 1.5 * one_step_error(pooled, UNSEEN)
    assert error < one_step_error(only_ahead, UNSEEN) / 20
    assert error < one_step_error(Affine.fit([AHEAD, ASTERN]), UNSEEN) / 50

    assessments = [learner.assess(state) for learner, state in agents]
    assert max(assessments[0].held_out_error.values()) < 0.1
    assert assessments[1].held_out_error == {}
    assert not any(assessment.left_out for assessment in assessments)


def test_learning_goes_on_from_a_model_without_its_logs(pooled, only_ahead, tmp_path):
    ddkl.save_model(only_ahead, tmp_path / "monday")
    improved = model_of(ASTERN, earlier=ddkl.load_model(tmp_path / "monday"))
    assert one_step_error(improved, UNSEEN) < one_step_error(only_ahead, UNSEEN) / 20
    assert one_step_error(improved, [AHEAD]) < 5 * one_step_error(pooled, [AHEAD])
    with pytest.raises(ddkl.InputError, match="default method"):
        DefaultLearner([ASTERN], DT, 0, replace(only_ahead, posterior=None))


def test_a_refit_follows_a_payload_even_where_the_new_log_has_not_been(pooled):
    loaded = [voyage(99, 100, mass=1.8)]
    refitted = refit(pooled, [voyage(3, 30, habit=np.abs, mass=1.8)])
    assert one_step_error(refitted, loaded) < one_step_error(pooled, loaded) / 10


def test_an_hour_on_station_leaves_a_model_as_it_is(pooled):
    random = np.random.default_rng(0)
    on_station = Episode(
        random.normal(0, 0.03, (36_000, 3)), random.normal(0.25, 0.03, (36_000, 2))
    )
    assert refit(pooled, [on_station]) is pooled
    with pytest.raises(ddkl.InputError, match="default method"):
        refit(replace(pooled, posterior=None), [on_station])


class Voting:
    def __init__(self, finding, before):
        self.finding, self.before = finding, before

    def start(self):
        return State(np.empty(0), np.empty(0))

    def advance(self, state, group, observe):
        self.out, self.passed = yield from vote(group, self.finding, self.before)
        return replace(state, finished=True)


@pytest.mark.parametrize(
    ("errors", "before", "out", "passed"),
    [
        ([0, 0, 0], [], [], True),
        ([0, 0, 0.5], [], [2], False),
        ([0, 0, 0.5], [2], [2], True),
        ([0, 0, 0.5, 0, 2.0], [], [4], False),  # the worst may have misled the model
        ([0.6, 0.6, 0.6, 0.8, 0.7], [], [3, 4], False),
        ([0, 0, 0, 0, 1.0], [3, 4], [4], True),  # one that fits the others' model is let in again
        ([0, 1.0], [], None, False),
        ([0, 0, 1.0, 1.0], [3], None, False),
        ([0, None, 1.0], [], None, False),  # a log that is too short has no vote
    ],
)
def test_only_a_majority_leaves_agents_out(errors, before, out, passed):
    findings = [Finding() if e is None else Finding(True, UNLIKE * (e > 0), e) for e in errors]
    was_out = np.isin(range(len(errors)), before) * CAUSES.index(UNLIKE)
    agents = {f"a{i}": Voting(finding, was_out) for i, finding in enumerate(findings)}
    learn_together(Graph.build(list(agents), "line"), agents)
    for agent in agents.values():
        assert (None if agent.out is None else np.flatnonzero(agent.out).tolist()) == out
        assert agent.passed == passed


def test_going_on_day_after_day_never_wears_the_prior_out(only_ahead):
    model, base = only_ahead, gaussian_prior()[1]
    for _ in range(50):
        mean, information = prior_from(model.posterior)
        model = replace(model, posterior=Posterior(mean, to_upper(information)))
    assert np.linalg.eigvalsh(information - 0.99 * base).min() > 0


@pytest.mark.long
def test_two_agents_of_five_with_swapped_thrusters_are_named_and_do_no_harm():
    good, wrong = [voyage(seed, 30) for seed in (3, 4, 5)], [voyage(6), voyage(7)]
    agents = learn(*good, *(replace(log, commands=log.commands[:, ::-1]) for log in wrong))
    for learner, state in agents:
        assert learner.assess(state).left_out == dict.fromkeys((3, 4), MISTAKES[0].cause)
    assert one_step_error(learner.model(state), UNSEEN) < 1.1 * one_step_error(
        model_of(*good), UNSEEN
    )


@pytest.mark.long
def test_delay_and_lag_are_found_through_noise_spikes_and_idling():
    log, random = voyage(6, 150, delay=2, lag=0.3), np.random.default_rng(0)
    spikes = 10 * (random.random(log.velocities.shape) < 0.005)
    noisy = log.velocities + random.normal(0, 0.01, log.velocities.shape) + spikes
    idle = random.normal(0, 0.01, (5000, 3)), np.zeros((5000, 2))
    model = ddkl.fit([(noisy, log.commands), idle], DT)
    assert model.memory.delay == pytest.approx(0.2, abs=0.06)
    assert model.memory.lag == pytest.approx(0.3, abs=0.08)
    assert model.velocity_range.max() < 3
    assert field_scores(model, [voyage(7, delay=2, lag=0.3)], DT).mean() < 0.15


def test_wild_samples_are_replaced_and_no_others():
    log = voyage(6)
    spiked = log.velocities.copy()
    spiked[[0, 40, 41], 1] = 999, -9, -9
    clean, mended = without_spikes([log, Episode(spiked, log.commands)])
    assert np.array_equal(clean.velocities, log.velocities)
    assert (mended.velocities != spiked).sum() == 3
    assert mended.velocities == pytest.approx(log.velocities, abs=0.1)


def test_without_thrust_the_boat_slows_down_far_outside_the_data_too(only_ahead):
    starts = np.random.default_rng(0).uniform(-8, 8, (200, 1, 3))
    coasted = only_ahead.predict_many(starts, np.zeros((200, 900, 2)))
    assert np.abs(coasted[:, -1]).max() < 0.25


@pytest.mark.parametrize("command", [0.0, 0.5])
def test_two_samples_alone_give_a_usable_file(command, tmp_path):
    model = ddkl.fit([([[0, 0, 0], [command / 9, 0, 0]], [[command, command]])], DT)
    ddkl.save_model(model, tmp_path / "model")
    assert np.isfinite(ddkl.load_model(tmp_path / "model").predict([[1, 0, 0]], [[1, 1]] * 9)).all()


def test_training_and_the_model_predict_alike():
    scaling = Scaling(DT, np.array([1.0, 0.4, 0.5]), np.array([[-0.2] * 3, [0.3] * 3]))
    parameters = np.random.default_rng(0).normal(0, 0.5, PARAMETERS.size)
    data, history = TrainingSet([voyage(8, 20)], DT), history_steps(DT)
    windows = data.windows(data.whole, estimate_disturbances(None, *data.episodes))
    # The model takes the first command as held before, so the window's history must agree.
    windows.commands[:history] = windows.commands[history]
    velocities, commands = (np.moveaxis(x, -1, 0) for x in (windows.velocities, windows.commands))
    model = assemble(parameters, scaling)
    predicted = model.predict_many(velocities[:, : WARM_UP + 1], commands[:, history:])
    errors = np.moveaxis(BoatLoss(windows, scaling).errors(parameters), -1, 0)[:, WARM_UP:]
    assert predicted + errors * scaling.scale == pytest.approx(velocities[:, WARM_UP + 1 :])


def test_rescaling_leaves_the_boat_as_it_is():
    parameters, ratio = np.random.default_rng(0).normal(0, 0.5, PARAMETERS.size), np.r_[2, 0.3, 1.5]
    span, log = np.array([[-9.0] * 3, [9.0] * 3]), voyage(8, 2)
    before = assemble(parameters, Scaling(DT, np.ones(3), span))
    after = assemble(rescaled(parameters, ratio), Scaling(DT, ratio, span))
    given = log.velocities[:5], log.commands
    assert after.predict(*given) == pytest.approx(before.predict(*given))


def test_held_out_steps_are_not_learned_from():
    log = voyage(9, 200)
    data = TrainingSet([log], DT)
    training, held_out = ([log[span] for span in part] for part in (data.training, data.held_out))
    steps = [
        {row.tobytes() for e in part for row in e.velocities[1:]} for part in (training, held_out)
    ]
    assert not steps[0] & steps[1]
    assert len(steps[0]) + len(steps[1]) == len(log) - 1
    assert 0.08 < len(steps[1]) / len(log) < 0.15


@pytest.mark.parametrize(
    ("episodes", "dt", "cause"),
    [
        ([], DT, "at least one episode"),
        ([(np.zeros((5, 3)), np.zeros((5, 2)))], 0, "dt must be"),
        ([(np.zeros((5, 2)), np.zeros((5, 2)))], DT, r"velocities must have the shape \(rows, 3\)"),
        ([(np.zeros((5, 3)), np.zeros((2, 2)))], DT, "not 5 and 2"),
        ([(np.zeros((5, 3)), np.full((5, 2), 1500))], DT, r"lie in \[-1, 1\]"),
        ([(np.full((5, 3), np.nan), np.zeros((5, 2)))], DT, "NaN"),
        (np.zeros((5, 3)), DT, "pairs"),
    ],
)
def test_fit_names_what_is_wrong(episodes, dt, cause):
    with pytest.raises(ddkl.InputError, match=cause):
        ddkl.fit(episodes, dt)


def test_fit_uses_one_thread_and_leaves_the_callers_limits_as_they_were(monkeypatch):
    def threads():
        return {pool["num_threads"] for pool in threadpoolctl.threadpool_info()} | {
            torch.get_num_threads()
        }

    during, start = [], DefaultLearner.start
    monkeypatch.setattr(
        DefaultLearner, "start", lambda self: during.append(threads()) or start(self)
    )
    with threadpoolctl.threadpool_limits(2):
        before = threads()
        ddkl.fit([(np.zeros((2, 3)), np.zeros((2, 2)))], DT)
        assert (during, threads()) == ([{1}], before)
    assert 2 in before


@pytest.mark.parametrize("seed", [-1, None, 0.5])
def test_fit_names_a_wrong_seed(seed):
    with pytest.raises(ddkl.InputError, match="seed must be"):
        ddkl.fit([(np.zeros((2, 3)), np.zeros((2, 2)))], DT, seed=seed)


def test_the_model_has_the_range_of_all_logged_inputs_also_after_going_on():
    ahead = voyage(1, habit=lambda commands: np.abs(commands) * [0.5, 0.7])
    astern = voyage(2, habit=lambda commands: -0.8 * np.abs(commands))
    ahead.commands[100] = 1.0  # a glitch is no experience
    first = model_of(ahead)
    assert first.input_range == pytest.approx(np.array([[0, 0], [0.5, 0.7]]))
    assert (first.thrust_error[1] < 0.1).all()
    both = [learner.model(state) for learner, state in learn(ahead, astern)]
    assert model_contents(both[0])[1] == model_contents(both[1])[1]
    for model in both[0], model_of(astern, earlier=first), refit(first, [astern]):
        assert model.input_range == pytest.approx(np.array([[-0.8, -0.8], [0.5, 0.7]]))


def test_a_file_without_the_range_has_it_read_from_its_posterior(only_ahead):
    tensors, metadata = model_contents(only_ahead)
    del metadata["input_range"], metadata["thrust_error"]
    old = model_from_contents(tensors, metadata | {"format_version": "2"})
    assert old.input_range == pytest.approx(np.array([[0, 0], [1, 1]]))


def test_noisier_and_shorter_logs_leave_the_thrust_less_sure(pooled):
    short = voyage(3, seconds=20)
    noisy = short.velocities + np.random.default_rng(0).normal(0, 0.1, short.velocities.shape)
    unsure = model_of(replace(short, velocities=noisy))
    assert (unsure.thrust_error > 2 * pooled.thrust_error).all()
