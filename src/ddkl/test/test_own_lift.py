"""A user's torch module becomes data that NumPy runs, or is refused by name."""

import numpy as np
import pytest
import torch
from torch import nn

from ddkl import InputError, fit
from ddkl.learning.koopman.builder import Builder
from ddkl.learning.koopman.tracing import trace
from ddkl.model.program import ProgramLift, run

STATES = np.random.default_rng(0).normal(size=(20, 3))


class Custom(nn.Module):
    def __init__(self, function):
        super().__init__()
        self.function, self.layer = function, nn.Linear(3, 3)
        self.centres = nn.Parameter(torch.randn(4, 3))
        self.register_buffer("gain", torch.tensor([1.0, 2.0, 3.0]))

    def forward(self, x):
        return self.function(self, x)


def residual(own, x):
    hidden = own.layer(x)
    hidden += x
    return hidden.relu_() * own.gain


def radial(own, x):
    return (-(x[:, None] - own.centres).square().sum(-1) / 2).exp()


def by_hand(_, x):
    a, b, c = x.unbind(dim=-1)
    return torch.stack([a.sin() * b, 1 - c**2, 1 / (2 + b.cos()), torch.ones_like(a)], dim=1)


def products(own, x):
    outer = (x.unsqueeze(2) * x.unsqueeze(1)).reshape(x.shape[0], -1)
    return torch.cat([outer, x @ own.centres.T, x[..., [2, 0]].clamp(-1, 1)], -1)


LAYERS = [
    *(nn.Tanh(), nn.ReLU(inplace=True), nn.LeakyReLU(0.2), nn.PReLU(5), nn.ELU(0.5), nn.SELU()),
    *(nn.GELU(), nn.GELU("tanh"), nn.SiLU(), nn.Sigmoid(), nn.Softplus(2), nn.Softsign()),
    *(nn.Mish(), nn.Hardtanh(), nn.ReLU6(), nn.LayerNorm(5), nn.Dropout(), nn.Flatten()),
]
MODULES = {repr(x): nn.Sequential(nn.Linear(3, 5), x, nn.Linear(5, 2, False)) for x in LAYERS}
MODULES |= {each.__name__: Custom(each) for each in (residual, radial, by_hand, products)}


@pytest.mark.parametrize("name", MODULES)
def test_a_program_computes_what_its_module_does(name):
    module, builder = MODULES[name].eval(), Builder(STATES)
    builder.concatenate(trace(module, builder.argument))
    others = 2 * STATES[::-1]
    expected = module(torch.tensor(others, dtype=torch.float32)).detach().numpy()
    saved = ProgramLift.from_tensors(builder.program().tensors())
    assert saved(others) == pytest.approx(expected, abs=1e-4)
    constants = {place: torch.tensor(values) for place, values in builder.constants.items()}
    trained = run(builder.steps, constants, torch.tensor(others), torch)
    assert trained.numpy() == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize(
    ("lift", "words"),
    [
        (nn.Sequential(nn.Linear(3, 4), nn.BatchNorm1d(4)), r"BatchNorm1d \(layer 1\)"),
        (nn.Sequential(nn.Sequential(nn.Softmax(1))), r"Softmax \(layer 0.0\)"),
        (nn.LSTM(3, 4), "LSTM"),
        (Custom(lambda _, x: x.cumsum(1)), "Custom uses `cumsum`"),
        (Custom(lambda _, x: x if x[0, 0] > 0 else -x), "Custom uses `gt`"),
        (Custom(lambda _, x: x - x.mean(0)), "that row's state alone"),
        (Custom(lambda _, x: x + torch.randn(x.shape)), "no chance"),
        (Custom(lambda _, x: x[:, 0]), r"shape \(20, features\), not \(20,\)"),
        (Custom(lambda _, x: x.log()), "NaN or infinity"),
        (nn.Linear(2, 4), r"fails on states of the shape \(rows, 3\)"),
        (torch.sin, "must be a torch.nn.Module"),
    ],
)
def test_a_lift_that_cannot_be_saved_is_refused_before_training(lift, words):
    with pytest.raises(InputError, match=words):  # the data is too little to train on
        fit([(STATES, STATES[:, :1])], 0.1, method="koopman", lift=lift)


@pytest.mark.parametrize(
    ("step", "words"), [({"1.eval": [0]}, "unknown operation"), ({"1.tanh": [1]}, "not before")]
)
def test_a_file_names_only_known_operations_on_earlier_steps(step, words):
    tensors = {name: np.array(x, float) for name, x in ({"0.argument": [3]} | step).items()}
    with pytest.raises(ValueError, match=words):
        ProgramLift.from_tensors(tensors)
