"""`method: koopman` on a system that is no boat."""

import copy
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import torch
from torch import nn

from ddkl import InputError, fit, load_model, save_model
from ddkl.columns import Columns
from ddkl.distributed.consensus import Group, run_alone
from ddkl.distributed.graph import Graph
from ddkl.distributed.lock_step import learn_alone, learn_together
from ddkl.episode import Episode
from ddkl.learning.koopman import KoopmanLearner
from ddkl.scoring import Affine, Linear, Windows

COLUMNS = Columns.numbered(2, 1)


def reactor(seed, steps=100):
    """Nonlinear in state and input, and in units that are far from 1 and from 0."""
    random = np.random.default_rng(seed)
    inputs, states = random.uniform(-1, 1, steps // 5).repeat(5), [random.uniform(-1, 1, 2)]
    for u in inputs[:-1]:
        a, b = states[-1]
        states.append((0.97 * a, 0.8 * b + 0.4 * a**2 + 0.2 * u**2))
    return Episode(np.array(states) * [1e-3, 500] + [0, 1e4], 300 + 20 * inputs[:, None])


def error(predictor):
    windows = Windows.cut([reactor(seed) for seed in range(100, 110)], 30, stride=10)
    return windows.errors(predictor)[:, 1].mean()


TRAINING = [reactor(seed) for seed in range(20)]


@pytest.fixture(scope="module")
def own_lift():
    torch.manual_seed(0)
    return nn.Sequential(nn.Linear(2, 16), nn.Tanh(), nn.Linear(16, 6))


@pytest.fixture(scope="module")
def model(own_lift):
    before = copy.deepcopy(own_lift.state_dict())
    learner = KoopmanLearner(TRAINING, 0.1, 0, COLUMNS, own_lift)
    learned = learner.model(learn_alone(learner))
    assert all(own_lift.state_dict()[name].equal(values) for name, values in before.items())
    return learned


def test_it_predicts_far_better_than_a_linear_model(model):
    assert error(Linear(model)) < 0.3 * error(Affine.fit(TRAINING))
    assert error(model) < 0.5 * error(Affine.fit(TRAINING))


def test_it_has_the_range_of_the_inputs(model):
    assert model.input_range == pytest.approx(np.array([[280], [320]]), abs=1)


def test_without_relifting_it_iterates_the_linear_equation(model):
    episode = reactor(50)
    states, inputs = episode.velocities, episode.commands
    assert model.decode(model.encode(states)) == pytest.approx(states, rel=1e-9)
    z = [model.encode(states[2:3])]
    for w in model.encode_inputs(inputs[2:]):
        z.append(z[-1] @ model.A.T + w @ model.B.T)
    linear = model.predict(states[:3], inputs, relift=False)
    assert linear == pytest.approx(model.decode(np.vstack(z[1:])), rel=1e-9)


def test_the_file_predicts_without_torch(model, tmp_path):
    save_model(model, tmp_path / "model.safetensors")
    assert load_model(tmp_path / "model.safetensors").columns == COLUMNS
    program = (
        "import sys; sys.modules['torch'] = None; import ddkl;"
        "print(ddkl.load_model(sys.argv[1]).predict([[5e-4, 1e4]], [[310]] * 9)[-1, 1])"
    )
    printed = subprocess.check_output(
        [sys.executable, "-c", program, tmp_path / "model.safetensors"]
    )
    assert float(printed) == pytest.approx(model.predict([[5e-4, 1e4]], [[310]] * 9)[-1, 1])


@pytest.mark.long
def test_agents_with_one_sided_data_agree_on_the_pooled_model(model, own_lift):
    episodes = sorted(TRAINING, key=lambda episode: episode.velocities[0, 0])
    parts = {"a": episodes[:3], "b": episodes[3:12], "c": episodes[12:]}
    learners = {n: KoopmanLearner(e, 0.1, 0, COLUMNS, own_lift) for n, e in parts.items()}
    states = learn_together(Graph.build(list(parts), "line"), learners)
    errors = {error(Linear(learners[name].model(states[name]))) for name in parts}
    assert len(errors) == 1
    assert errors.pop() < 1.2 * error(Linear(model))


def test_a_changed_group_goes_on_unless_its_data_is_other():
    def advanced(episodes, state):
        learner = KoopmanLearner(episodes, 0.1, 0, COLUMNS)
        return run_alone(learner.advance(state, Group.alone(), lambda *_: None))

    learner = KoopmanLearner(TRAINING, 0.1, 0, COLUMNS)
    raced = advanced(TRAINING, advanced(TRAINING, learner.start()))
    assert raced.parameters.any()
    assert np.array_equal(advanced(TRAINING, learner.reopen(raced)).parameters, raced.parameters)
    assert not advanced(TRAINING[2:], learner.reopen(raced)).parameters.any()


def spring(seed, steps=600, gain=1.0):
    """A mass on a stiffening spring, of which only the position is measured, with noise."""
    random = np.random.default_rng(seed)
    inputs, position, speed, seen = random.uniform(-1, 1, steps // 4).repeat(4), 0.0, 0.0, []
    for u in inputs:
        seen.append(position)
        speed += 0.3 * (gain * u - position - 2 * position**3 - 0.4 * speed)
        position += 0.3 * speed
    return np.array(seen) + random.normal(0, 0.003, steps), inputs


def free_run_error(model, offset=0.0, gain=1.0):
    """In deviations of the signal, over 280 steps."""
    y, u = (each[:, None] for each in spring(99, 300, gain))
    return np.std(model.predict(offset + y[:20], u[:-1]) - offset - y[20:]) / y.std()


FAR = 5.9e6


@pytest.fixture(scope="module")
def hidden():
    """From flat arrays that are far from zero and lack a few samples, without gradients."""
    y, u = spring(0, 1200)
    y[[300, 301, 800]] = np.nan
    with torch.no_grad():
        return fit([(FAR + y, u)], 0.3, "koopman")


def test_hidden_states_are_found_from_the_past(hidden, tmp_path):
    save_model(hidden, tmp_path / "model.safetensors")
    assert hidden.hidden > 0
    assert free_run_error(load_model(tmp_path / "model.safetensors"), FAR) < 0.1


def test_encode_says_what_it_lacks(hidden):
    y, u = (each[:, None] for each in spring(99, 40))
    with pytest.raises(InputError, match="hidden"):
        hidden.encode(FAR + y)
    z = hidden.encode(FAR + y, u)[-1:]
    following = z @ hidden.A.T + hidden.encode_inputs(u[-1:]) @ hidden.B.T
    linear = hidden.predict(FAR + y, u, relift=False)
    assert hidden.decode(following) == pytest.approx(linear, abs=1e-6)


@pytest.mark.parametrize("relift", [True, False])
def test_neither_a_long_past_nor_a_long_free_run_blows_up(hidden, relift):
    y, u = (each[:, None] for each in spring(98, 10_000))
    assert abs(hidden.predict(FAR + y[:5000], u, relift) - FAR).max() < 3 * abs(y).max()


@pytest.mark.long
def test_a_fleet_leaves_out_a_wrong_log_that_more_hidden_states_could_fit():
    class UpToTheVote(KoopmanLearner):
        def _fit(self, state, search):
            yield from ()
            return replace(state, finished=True)

    logs = {
        name: spring(seed, 400, gain=-1 if name == "c" else 1) for seed, name in enumerate("abc")
    }
    learners = {
        name: UpToTheVote([Episode(y[:, None], u[:, None])], 0.3, 0, Columns.numbered(1, 1))
        for name, (y, u) in logs.items()
    }
    states = learn_together(Graph.build(list(logs), "line"), learners)
    assert list(learners["a"].assess(states["a"]).left_out) == [2]


@pytest.mark.long
def test_learning_goes_on_from_an_earlier_model(hidden):
    y, u = (each[:, None] for each in spring(5, 200, gain=1.2))
    learner = KoopmanLearner([Episode(FAR + y, u)], 0.3, 0, hidden.columns, earlier=hidden)
    later = learner.model(learn_alone(learner))
    assert free_run_error(later, FAR, 1.2) < 0.5 * free_run_error(hidden, FAR, 1.2)


@pytest.mark.long
def test_a_system_needs_no_inputs():
    def decay(start):
        return start * 0.99 ** np.arange(150) * np.cos(0.3 * np.arange(150) + start)

    model = fit([(decay(start), None) for start in np.linspace(1, 4, 8)], 0.1, "koopman")
    y = decay(2.2)[:, None]
    assert model.predict(y[:20], np.empty((149, 0))) == pytest.approx(y[20:], abs=0.05)


@pytest.mark.long
def test_noise_is_called_no_use(capsys):
    y, u = np.random.default_rng(0).normal(size=(2, 400))
    with pytest.warns(UserWarning, match="no use"):
        fit([(y, u)], 0.1, "koopman")
    assert "linear model" in capsys.readouterr().err


class Root(nn.Module):
    """Finite where it starts, with a gradient that is not."""

    def __init__(self):
        super().__init__()
        self.weight = nn.Parameter(torch.zeros(2))

    def forward(self, x):
        return x * self.weight.sqrt()


X, U = TRAINING[0].velocities.repeat(2, axis=0), TRAINING[0].commands.repeat(2, axis=0)


@pytest.mark.parametrize(
    ("episodes", "options", "words"),
    [
        ([(X[..., None], U)], {}, r"states must have the shape \(rows, columns\)"),
        ([(X.repeat(30, axis=1), U)], {}, "the limit is 50"),
        ([(X, U)], {"order": 1}, "order"),
        ([(X, U), (X[:, :1], U)], {}, r"episode 1: states must have the shape \(rows, 2\)"),
        ([(X, U[:50])], {}, "T or T - 1 inputs"),
        ([(X * [1, np.nan], U)], {}, "two samples in a row without NaN"),
        ([(X * [1, np.inf], U)], {}, "infinity"),
        ([(X * [1, 0] + 0.1, U)], {}, "state x2 is constant"),
        ([(X, 0 * U)], {}, "input u1 is constant"),
        ([(X, 0 * U)], {"method": "paper"}, "input u1 is constant"),
        ([(X[:40], U[:40])], {}, "too little data: 39 steps"),
        pytest.param([(X, U)], {"lift": Root()}, "diverged", marks=pytest.mark.long),
        ([(X, U)], {"method": "edmd"}, "one of default, koopman, paper"),
        ([(X, U)], {"method": "default", "lift": Root()}, 'only method="koopman"'),
    ],
)
def test_bad_input_is_named(episodes, options, words):
    with pytest.raises(InputError, match=words):
        fit(episodes, 0.1, **{"method": "koopman", **options})


@pytest.mark.long
def test_the_example_runs(tmp_path):
    example = Path(__file__).parents[3] / "examples/pendulum.py"
    printed = subprocess.check_output([sys.executable, example, tmp_path], text=True)
    assert float(printed.split()[-2]) < 0.1
    assert load_model(tmp_path / "pendulum.safetensors").lift.size == 2 + 14 + 1
    assert (tmp_path / "pendulum.png").read_bytes().startswith(b"\x89PNG")
