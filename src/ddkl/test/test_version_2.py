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


def test_the_model_and_the_checkpoint_predict_the_same(tmp_path):
    folder, fleet = OutputFolder(tmp_path), load_fleet(FILES.parent / "version_1/fleet.yaml")
    folder.checkpoint_of("bravo").parent.mkdir()
    shutil.copy(FILES / "bravo.checkpoint", folder.checkpoint_of("bravo"))
    agent = Agent(fleet, "bravo", folder, logging.getLogger())
    resumed = agent.write_model(agent.join(send=lambda _: None))
    for model in (ddkl.load_model(FILES / "model.safetensors"), resumed):
        predicted = model.predict(STORED["velocities"], STORED["commands"])
        assert predicted == pytest.approx(np.array(STORED["model"]), abs=1e-9)
