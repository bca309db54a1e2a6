"""The paper's method against plain statements of its equations."""

import numpy as np
import pytest
import torch
from pydantic import ValidationError

from ddkl.distributed.consensus import Group, run_alone
from ddkl.distributed.graph import Graph
from ddkl.distributed.lock_step import learn_together
from ddkl.episode import Episode
from ddkl.errors import InputError
from ddkl.learning.paper import PaperLearner
from ddkl.learning.paper.estimate import Estimate
from ddkl.learning.paper.matrix_step import MatrixUpdate
from ddkl.learning.paper.network import LIFT_WIDTHS, Network
from ddkl.learning.paper.trajectory import BLOCK, Regression, Trajectory
from ddkl.model import load_model, save_model
from ddkl.paper_settings import PaperSettings
from ddkl.scoring import Affine, Hold, one_step_error

LIFT = Network(3, *LIFT_WIDTHS)
NAMES = list("abcde")
GRAPHS = {
    "ring": "ring",
    "star": "star",
    "kite": [["a", "b"], ["a", "c"], ["b", "c"], ["c", "d"], ["d", "e"]],
}


def scattered(length, seed):
    """Velocities so far apart that their features are well conditioned, and Step 1 is quick."""
    random = np.random.default_rng(seed)
    return Episode(random.normal(0, 5, (length, 3)), random.uniform(-1, 1, (length, 2)))


def sailed(length, seed):
    commands = np.random.default_rng(seed).uniform(-1, 1, (length, 2))
    velocities = np.zeros((length, 3))
    for k, (left, right) in enumerate(commands[:-1]):
        push = 0.3 * np.array([left + right, 0.3 * (left - right), right - left])
        velocities[k + 1] = 0.8 * velocities[k] + push
    return Episode(velocities, commands)


def estimate_of(state):
    return Estimate.from_state(state, Trajectory([sailed(2, 0)]))


def learn(logs, shape="ring", **settings):
    settings = PaperSettings(**settings)
    learners = {name: PaperLearner([log], 0.1, 0, settings, name) for name, log in logs.items()}
    return learners, learn_together(Graph.build(list(logs), shape), learners)


def plain_lift(weights, velocities):
    layers = [
        part.view(w, -1)
        for part, w in zip(weights.split([1024, 65792, 2056]), LIFT_WIDTHS, strict=True)
    ]
    for layer in layers[:-1]:
        velocities = torch.relu(velocities @ layer[:, 1:].T + layer[:, 0])
    return velocities @ layers[-1][:, 1:].T + layers[-1][:, 0]


def plain_loss(weights, episodes, matrices):
    dynamics, readout = map(torch.tensor, matrices)
    squares = 0
    for episode in episodes:
        x, u = torch.tensor(episode.velocities), torch.tensor(episode.commands)
        g = plain_lift(weights, x)
        squares += (g[1:] - torch.cat([g, u], 1)[:-1] @ dynamics).square().sum()
        squares += (x - g @ readout)[:-1].square().sum()
    return squares / (2 * sum(len(episode) - 1 for episode in episodes))


@pytest.mark.parametrize(
    ("shape", "weighting"), [*((shape, "published") for shape in GRAPHS), ("kite", "consistent")]
)
def test_step_1_reaches_the_pooled_least_squares_fit(shape, weighting):
    lengths = (2, 6, 40, 25, 15)  # the first two could not find the matrices alone
    logs = {name: scattered(length, length) for name, length in zip(NAMES, lengths, strict=True)}
    learners, states = learn(
        logs, GRAPHS[shape], passes=1, matrix_rounds=2000, lift_rounds=1, weighting=weighting
    )

    lift, rows = LIFT.to_lift(LIFT.draw(0)), []
    for log in logs.values():
        g, weight = lift(log.velocities), 1 if weighting == "published" else 1 / (len(log) - 1)
        rows.append(weight**0.5 * np.c_[g[:-1], log.commands[:-1], g[1:], log.velocities[:-1]])
    inputs, following, velocities = np.hsplit(np.vstack(rows), [10, 18])
    dynamics = np.linalg.lstsq(inputs, following)[0].T
    readout = np.linalg.lstsq(inputs[:, :8], velocities)[0].T
    for name in NAMES:
        model = learners[name].model(states[name])
        np.testing.assert_allclose(np.c_[model.A, model.B], dynamics, atol=1e-3)
        np.testing.assert_allclose(model.C, readout, atol=1e-3)


def test_the_update_of_c_needs_the_gram_matrix_of_the_features_not_of_the_states():
    """With r = n the printed XX′ at least has the right size, and leads to another matrix."""
    random = np.random.default_rng(0)
    states = random.normal(size=(3, 20))
    features = np.tanh(random.normal(size=(3, 3)) @ states)
    update = MatrixUpdate(Regression(features.T, states.T), neighbours=0, c=1.0)
    eye = np.eye(3)
    printed_f = np.block([[eye + states @ states.T, eye], [-eye, eye]])
    ours, printed = np.zeros((2, 2, 3, 3))
    for _ in range(1000):
        ours = update(ours, [])
        c, e = printed
        printed = np.linalg.solve(printed_f, np.r_[c + e + features @ states.T, e - c])
        printed = printed.reshape(2, 3, 3)

    best = states @ np.linalg.pinv(features)
    np.testing.assert_allclose(ours[0].T, best, atol=1e-8)
    assert np.abs(printed[0].T - best).max() > 0.1


def test_a_round_of_step_1_is_the_papers_equation_with_the_sizes_corrected():
    log, (r, m, n) = scattered(15, 0), (8, 2, 3)
    own, other = (PaperLearner([log], 0.1, 0, PaperSettings(), name).start() for name in "ab")
    own, other = estimate_of(own), estimate_of(other)
    assert own.dynamics[1].shape == (r + m, r)
    assert own.readout[1].shape == (r, n)
    assert np.array_equal(own.weights, other.weights)
    assert not np.allclose(own.dynamics, other.dynamics)

    pairs = (own.dynamics, other.dynamics), (own.readout, other.readout)
    problems = Trajectory([log]).regressions(own.weights)
    for problem, (mine, theirs), size in zip(problems, pairs, (r + m, r), strict=True):
        z, e = MatrixUpdate(problem, neighbours=1, c=1.0)(mine, [theirs])
        d, inputs = 2 * np.eye(size), problem.inputs.T
        upper = d @ mine[0] + mine[1] + theirs[1] + inputs @ problem.targets
        np.testing.assert_allclose((d + inputs @ inputs.T) @ z + d @ e, upper)
        np.testing.assert_allclose(-d @ z + d @ e, -mine[0] - theirs[0] + d @ mine[1])


def test_the_network_is_the_same_in_training_and_in_the_model():
    velocities, weights = torch.tensor(scattered(50, 0).velocities), torch.tensor(LIFT.draw(1))
    plain = plain_lift(weights, velocities)
    torch.testing.assert_close(LIFT(weights, velocities), plain)
    np.testing.assert_allclose(LIFT.to_lift(LIFT.draw(1))(velocities.numpy()), plain)


@pytest.mark.parametrize(("n", "m"), [(1, 1), (4, 3)])
def test_any_sizes_are_learned_saved_and_scored(n, m, tmp_path):
    random = np.random.default_rng(0)
    inputs, gain, states = (
        random.uniform(-1, 1, (300, m)),
        random.normal(size=(n, m)),
        np.zeros((300, n)),
    )
    for k in range(299):
        states[k + 1] = 0.7 * states[k] + gain @ inputs[k]
    log = Episode(states, inputs)
    learners, ends = learn({"a": log[:100], "b": log[100:200]}, passes=2, lift_rounds=5)
    save_model(learners["a"].model(ends["a"]), tmp_path / "model")
    model, unseen = load_model(tmp_path / "model"), [log[200:]]
    assert model.predict(states[:2], inputs[:4]).shape == (3, n)
    assert one_step_error(model, unseen) < 0.05 * one_step_error(Hold(), unseen)
    assert one_step_error(Affine.fit([log]), unseen) < 1e-12


def test_the_loss_spans_blocks_but_not_the_gaps_between_episodes():
    episodes = [sailed(BLOCK + 30, 0), scattered(2, 1), sailed(40, 2)]
    estimate = estimate_of(PaperLearner(episodes, 0.1, 0, PaperSettings()).start())
    loss, gradient = Trajectory(episodes).loss_and_gradient(estimate.weights, estimate.matrices)
    weights = torch.tensor(estimate.weights, requires_grad=True)
    expected = plain_loss(weights, episodes, estimate.matrices)
    expected.backward()
    assert loss == pytest.approx(expected.item(), rel=1e-5)
    assert (gradient - weights.grad).norm() < 1e-3 * weights.grad.norm()


def test_step_2_with_a_diminishing_step_mixes_by_metropolis_weights_and_descends():
    logs = {name: sailed(20, seed) for seed, name in enumerate("abc")}
    settings = {"passes": 1, "matrix_rounds": 5, "lift_rounds": 3, "learning_rate": 1e-3}
    _, states = learn(logs, "line", step="diminishing", **settings)
    estimates = [estimate_of(states[name]) for name in logs]

    mixing = torch.tensor([[2, 1, 0], [1, 1, 1], [0, 1, 2]]).double() / 3
    weights = torch.tensor(LIFT.draw(0)).repeat(3, 1)
    for step in (1, 2, 3):
        weights = weights.detach().requires_grad_()
        for own, log, estimate in zip(weights, logs.values(), estimates, strict=True):
            plain_loss(own, [log], estimate.matrices).backward()
        weights = mixing @ weights - 1e-3 / step**0.5 * weights.grad
    np.testing.assert_allclose([e.weights for e in estimates], weights.detach(), atol=1e-7)


def test_step_2_with_adam_keeps_its_memory_from_stage_to_stage():
    log = sailed(30, 0)
    _, states = learn({"a": log}, passes=1, matrix_rounds=5, lift_rounds=30)
    estimate = estimate_of(states["a"])
    weights = torch.tensor(LIFT.draw(0), requires_grad=True)
    optimiser = torch.optim.Adam([weights], lr=1e-4)
    for _ in range(30):
        optimiser.zero_grad()
        plain_loss(weights, [log], estimate.matrices).backward()
        optimiser.step()
    expected = weights.detach().numpy()
    moved = np.linalg.norm(expected - LIFT.draw(0))
    assert np.linalg.norm(estimate.weights - expected) < 1e-3 * moved


def test_a_fleet_learns_close_models_that_survive_their_file(tmp_path):
    logs = {name: sailed(100, seed) for seed, name in enumerate("abc")}
    learners, states = learn(logs, "line", passes=4, lift_rounds=15)
    assert len({state.stage for state in states.values()}) == 1
    weights = np.array([estimate_of(state).weights for state in states.values()])
    assert weights.std(axis=0).mean() < 0.2 * np.abs(weights - LIFT.draw(0)).mean()
    unseen = [sailed(200, 9)]
    for name, learner in learners.items():
        save_model(learner.model(states[name]), tmp_path / name)
        model = load_model(tmp_path / name)
        assert (model.origin.method, model.dt, model.A.shape) == ("paper", 0.1, (8, 8))
        assert one_step_error(model, unseen) < 0.05 * one_step_error(Hold(), unseen)
        g, commands = model.lift(logs[name].velocities), logs[name].commands
        residual = g[1:] - (g @ model.A.T + commands @ model.B.T)[:-1]
        assert learner.assess(states[name]).lifted_residual == pytest.approx(
            np.linalg.norm(residual) / np.linalg.norm(np.diff(g, axis=0)), rel=1e-3
        )
        assert np.array_equal(model.velocity_range, learners["a"].model(states["a"]).velocity_range)
        assert np.array_equal(model.input_range, learners["a"].model(states["a"]).input_range)


def test_the_model_has_the_range_of_the_fleets_inputs():
    states = sailed(30, 0).velocities
    held = np.tile([1, 2], (len(states), 1))
    logs = {"a": Episode(states, 0.3 * held), "b": Episode(states, -0.2 * held)}
    learners, ends = learn(logs, passes=1, matrix_rounds=5, lift_rounds=1)
    expected = np.array([[-0.2, -0.4], [0.3, 0.6]])
    assert learners["a"].model(ends["a"]).input_range == pytest.approx(expected)


def test_all_agents_stop_together_on_their_mean_loss():
    logs = {"calm": sailed(30, 0), "wild": scattered(30, 1)}
    settings = {"passes": 3, "matrix_rounds": 20, "lift_rounds": 2}
    _, states = learn(logs, **settings | {"passes": 1})
    estimates = {name: estimate_of(state) for name, state in states.items()}
    losses = [Trajectory([logs[n]]).loss(e.weights, e.matrices) for n, e in estimates.items()]
    for factor, stops in ((1.01, True), (0.99, False)):
        _, states = learn(logs, stop_loss=factor * float(np.mean(losses)), **settings)
        assert [estimate_of(s).lift_rounds == 2 for s in states.values()] == [stops] * 2


def test_an_agent_that_joins_a_finished_run_adds_its_data():
    learners, states = learn({"a": sailed(40, 0)}, passes=2, matrix_rounds=50, lift_rounds=2)
    log = sailed(40, 1)
    log = Episode(4 * log.velocities, log.commands)
    joiner = PaperLearner([log], 0.1, 0, PaperSettings(passes=2, matrix_rounds=50, lift_rounds=2))
    state = joiner.reopen(states["a"])
    while not state.finished:
        state = run_alone(joiner.advance(state, Group.alone(), lambda *_: None))
    before, after = learners["a"].model(states["a"]), joiner.model(state)
    assert state.stage == states["a"].stage + 2
    assert state.to_share().sizes == joiner.start().to_share().sizes
    assert one_step_error(after, [log]) < 0.5 * one_step_error(before, [log])
    assert (np.ptp(after.velocity_range, axis=0) > np.ptp(before.velocity_range, axis=0)).all()


@pytest.mark.filterwarnings("error")
def test_divergence_names_the_setting_to_change():
    logs = {"a": scattered(20, 0), "b": scattered(20, 1)}
    with pytest.raises(InputError, match=r"paper\.learning_rate"):
        learn(logs, matrix_rounds=5, step="diminishing", learning_rate=100)


@pytest.mark.parametrize(
    "bad", [{"passes": 0}, {"step": "sgd"}, {"learning_rate": float("nan")}, {"pases": 2}]
)
def test_bad_settings_are_refused(bad):
    with pytest.raises(ValidationError, match=next(iter(bad))):
        PaperSettings(**bad)
