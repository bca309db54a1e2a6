"""Files of format version 2, learned from the logs of version 1. Never remake them."""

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

FILES = Path(__file__).parent / "version_2"
STORED = json.loads((FILES / "predictions.json").read_text())


@pytest.mark.parametrize(
    ("name", "fleet", "agent", "checkpoint", "states"),
    [
        ("model", "../version_1/fleet.yaml", "bravo", "bravo", [0, 1, 2]),
        ("koopman", "koopman.yaml", "alpha", "koopman", [0, 2]),
    ],
)
def test_a_model_and_its_checkpoint_predict_the_same(
    tmp_path, name, fleet, agent, checkpoint, states
):
    folder = OutputFolder(tmp_path)
    folder.checkpoint_of(agent).parent.mkdir()
    shutil.copy(FILES / f"{checkpoint}.checkpoint", folder.checkpoint_of(agent))
    shutil.copy(FILES / f"{name}.safetensors", folder.common_model_of(agent))
    agent = Agent(load_fleet(FILES / fleet), agent, folder, logging.getLogger())
    resumed = agent.write_model(agent.join(send=lambda _: None))
    for model in (ddkl.load_model(FILES / f"{name}.safetensors"), resumed):
        predicted = model.predict(np.array(STORED["velocities"])[:, states], STORED["commands"])
        assert predicted == pytest.approx(np.array(STORED[name]), abs=1e-9)
