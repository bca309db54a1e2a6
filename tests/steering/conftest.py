import functools
from types import SimpleNamespace

import pytest

from ddkl_bench.steering.boats import draw_vessel, learned_model
from ddkl_cli.true_model import true_model
from usv_sim.sensor import TYPICAL
from usv_sim.vessel import load_vessel


@pytest.fixture(scope="session")
def boats():
    """A vessel with its exact model, by a built-in one's name or a drawn one's seed."""

    @functools.cache
    def boat(name, dt=0.02):
        vessel = load_vessel(name) if isinstance(name, str) else draw_vessel(name)
        return SimpleNamespace(vessel=vessel, model=true_model(vessel, dt))

    return boat


@pytest.fixture(scope="session")
def wamv(boats):
    return boats("wamv")


@pytest.fixture(scope="session")
def learned():
    """A drawn vessel with a model of three minutes of noisy logs at 10 Hz."""
    vessel = draw_vessel(21)
    return SimpleNamespace(vessel=vessel, model=learned_model(vessel, TYPICAL, dt=0.1, steps=9000))
