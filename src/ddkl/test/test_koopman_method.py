"""`method: koopman` on a system that is no boat."""

import copy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import torch
from scipy.signal import lfilter
from torch import nn

from ddkl import InputError, fit, load_model, save_model
from ddkl.columns import Columns
from ddkl.distributed.consensus import Group, run_alone
from ddkl.distributed.graph import Graph
from ddkl.distributed.lock_step import learn_alone, learn_together
from ddkl.episode import Episode
from ddkl.learning.koopman import KoopmanLearner
from ddkl.learning.koopman.builder import Builder
from ddkl.learning.koopman.lifts import TrainableLift
from ddkl.learning.koopman.motors import Motors, identify_motors
from ddkl.learning.koopman.windows import Data
from ddkl.model import InputCurves, Model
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
    learner = KoopmanLearner(TRAINING, 0.1, 0, COLUMNS, own_lift, steps=120)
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
    assert linear[0] == pytest.approx(model.predict(states[:3], inputs)[0], rel=1e-9)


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
    learners = {n: KoopmanLearner(e, 0.1, 0, COLUMNS, own_lift, 120) for n, e in parts.items()}
    states = learn_together(Graph.build(list(parts), "line"), learners)
    errors = {error(Linear(learners[name].model(states[name]))) for name in parts}
    assert len(errors) == 1
    assert errors.pop() < 1.2 * error(Linear(model))


def test_a_changed_group_goes_on_unless_its_data_reaches_further(own_lift):
    def reopened(episodes, state):
        learner = KoopmanLearner(episodes, 0.1, 0, COLUMNS, own_lift, steps=4)
        rounds = learner.advance(learner.reopen(state), Group.alone(), lambda *_: None)
        return run_alone(rounds)

    done = learn_alone(KoopmanLearner(TRAINING, 0.1, 0, COLUMNS, own_lift, steps=4))
    assert np.array_equal(reopened(TRAINING[2:], done).parameters, done.parameters)
    wider = [Episode(3 * e.velocities, e.commands) for e in TRAINING]
    assert not np.array_equal(reopened(wider, done).parameters, done.parameters)


def test_simulated_windows_follow_the_relifted_model_unless_that_does_worse():
    """The model is x⁺ = 0.9 x + 0.1 sin(x) + u, but its A drops sin(x) after a step."""
    builder = Builder(np.zeros((2, 1)))
    builder.concatenate(builder.argument, builder.argument.apply("sin"))
    lift, inputs = TrainableLift("state", builder).program({}), 0.2 * np.sin(np.arange(300) / 5)
    a, b, c = np.array([[0.9, 0.1], [0, 0]]), np.eye(2, 1), np.eye(1, 2)
    model = Model(1, a, b, c, lift, InputCurves.identity(1), np.ones(1), np.c_[[-1.5, 1.5]])

    def simulated(relift):
        states = model.predict([[0.0]], inputs[:, None], relift)
        data = Data([Episode(states[:-1], inputs[1:, None])])
        return data.simulate(model, 200, np.random.default_rng(0))

    states, thrust, _ = windows = simulated(relift=True)
    assert 50 < windows.number < 200
    assert abs(states).max() < 1.95
    assert states[1:] == pytest.approx(model.step(states[:-1], thrust))
    assert simulated(relift=False).number == 0


@pytest.mark.parametrize("true", [Motors(), Motors(0.25, 10.0, 2)])
def test_a_boats_motors_are_found_in_a_noisy_log(true):
    random = np.random.default_rng(0)
    commands = random.uniform(-1, 1, (100, 2)).repeat(12, axis=0)
    speeds = true.behind(Episode(np.zeros((1200, 3)), commands), 0.1).commands
    pushes = speeds * abs(speeds) @ [[0.1, 0.0, -0.2], [0.1, 0.0, 0.2]]
    velocities = lfilter([0, 1], [1, -0.9], pushes, axis=0) + random.normal(0, 0.005, (1200, 3))
    found = run_alone(identify_motors(Group.alone(), Data([Episode(velocities, commands)]), 0.1))
    assert found.delay == true.delay
    assert found.lag == pytest.approx(true.lag, rel=0.3)
    assert bool(found.interlock) == bool(true.interlock)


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
        ([(X[:, 0], U)], {}, r"states must have the shape \(rows, 1 or more columns\)"),
        ([(X, U), (X[:, :1], U)], {}, r"episode 1: states must have the shape \(rows, 2\)"),
        ([(X, U[:50])], {}, "T or T - 1 inputs"),
        ([(X * [1, np.nan], U)], {}, "NaN"),
        ([(X * [1, 0] + 0.1, U)], {}, "state x2 is constant"),
        ([(X, 0 * U)], {}, "input u1 is constant"),
        ([(X, 0 * U)], {"method": "paper"}, "input u1 is constant"),
        ([(X[:40], U[:40])], {}, "too little data: 39 steps"),
        ([(X, U)], {"lift": Root()}, "diverged"),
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
