"""Files as the first release wrote them, which every later one must open. Never remake them."""

import json
import logging
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from safetensors import safe_open

import ddkl
from ddkl.agent import Agent
from ddkl.fleet import load_fleet
from ddkl.learning.default.assembly import assemble
from ddkl.learning.default.dynamics import Scaling
from ddkl.model import Actuator
from ddkl.model.file import fingerprint
from ddkl.output_folder import OutputFolder

FILES = Path(__file__).parent / "version_1"
STORED = json.loads((FILES / "predictions.json").read_text())


def assert_predicts_as_stored(model, name):
    predicted = model.predict(STORED["velocities"], STORED["commands"])
    assert predicted == pytest.approx(np.array(STORED[name]), abs=1e-9)


@pytest.mark.parametrize("name", ["model", "paper"])
def test_a_model_predicts_the_same(name):
    assert_predicts_as_stored(ddkl.load_model(FILES / f"{name}.safetensors"), name)


def test_the_fleet_file_means_the_same():
    fleet = load_fleet(FILES / "fleet.yaml")
    assert (fleet.dt, fleet.run, fleet.seed, fleet.timeout) == (0.1, "version-1", 1, 30)
    assert fleet.graph.edges == (("alpha", "bravo"),)
    for name, logs in fleet.agents.items():
        (episode,) = logs.read()[0].episodes(fleet.dt)
        rows = np.loadtxt(FILES / f"{name}.csv", delimiter=",", skiprows=1)
        assert np.c_[episode.velocities, episode.commands] == pytest.approx(rows[:, 1:])


def test_a_checkpoint_resumes_with_the_same_model(tmp_path):
    folder = OutputFolder(tmp_path)
    folder.checkpoint_of("bravo").parent.mkdir()
    shutil.copy(FILES / "bravo.checkpoint", folder.checkpoint_of("bravo"))
    agent = Agent(load_fleet(FILES / "fleet.yaml"), "bravo", folder, logging.getLogger())
    peer = agent.join(send=lambda _: None)
    assert peer.trainer.holds == ("alpha", "bravo")
    model, stored = agent.write_model(peer), ddkl.load_model(FILES / "model.safetensors")
    assert_predicts_as_stored(model, "model")
    assert np.c_[model.A, model.B] == pytest.approx(np.c_[stored.A, stored.B], abs=1e-9)


def test_learning_can_start_from_the_model(tmp_path):
    earlier = ddkl.load_model(FILES / "model.safetensors")
    fleet = load_fleet(FILES / "fleet.yaml")
    agent = Agent(fleet, "alpha", OutputFolder(tmp_path), logging.getLogger(), earlier)
    scaling = Scaling(earlier.dt, earlier.scale, earlier.velocity_range)
    started = replace(assemble(agent.learner.start().parameters, scaling), actuator=Actuator())
    predicted = started.predict(STORED["velocities"], STORED["commands"])
    assert predicted == pytest.approx(np.array(STORED["model"]), abs=0.01)  # all but the network


def test_a_checkpoint_still_knows_the_model_that_it_started_from():
    with safe_open(FILES / "model.safetensors", "np") as file:
        assert (
            fingerprint(ddkl.load_model(FILES / "model.safetensors")) == file.metadata()["checksum"]
        )
