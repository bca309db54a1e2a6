from dataclasses import replace

import numpy as np
import pytest

from ddkl import InputError
from ddkl.model import Memory
from koopman_mpc.controller import Settings, check_model


def with_values(model, values):
    return replace(model, curves=replace(model.curves, values=values))


def test_sound_models_pass(boats, learned):
    assert check_model(learned.model) is check_model(boats("otter").model) is None


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda m: replace(m, A=m.A * np.nan), "unstable"),
        (lambda m: with_values(m, m.curves.values[:1]), "3 states and 1 inputs is no boat"),
        (lambda m: replace(m, A=m.A * 1.02), "unstable"),
        (lambda m: replace(m, B=-m.B), "reversed thrusters"),
        (lambda m: replace(m, B=np.abs(m.B)), "turn the boat both ways"),
        (lambda m: replace(m, memory=Memory(delay=60)), "late"),
        (lambda m: with_values(m, m.curves.values[:, ::-1]), "does not rise"),
        (lambda m: with_values(m, m.curves.values + 0.2), "thrust at a command of zero"),
    ],
)
def test_an_unfit_model_is_refused_with_the_cause(wamv, damage, cause):
    with pytest.raises(InputError, match=cause):
        check_model(damage(wamv.model))


@pytest.mark.parametrize(
    "bad",
    [
        {"preset": "fast"},
        {"max_command": 0},
        {"max_rate": np.nan},
        {"clearance": -1},
        {"hold_radius": 0},
    ],
)
def test_a_bad_setting_is_named(bad):
    with pytest.raises(InputError, match=next(iter(bad))):
        Settings(**bad)
