"""Files as the first release wrote them, which every later one must open. Never remake them."""

import json
import logging
import shutil
from pathlib import Path

import numpy as np
import pytest

import ddkl
from ddkl.agent import Agent
from ddkl.fleet import load_fleet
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
    assert_predicts_as_stored(agent.write_model(peer), "model")


def test_learning_can_start_from_the_model(tmp_path):
    earlier = ddkl.load_model(FILES / "model.safetensors")
    fleet = load_fleet(FILES / "fleet.yaml")
    agent = Agent(fleet, "alpha", OutputFolder(tmp_path), logging.getLogger(), earlier)
    assert np.array_equal(agent.learner.start().parameters, earlier.posterior.parameters)
