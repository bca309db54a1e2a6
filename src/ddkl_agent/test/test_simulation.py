"""How the demo's nodes are wired, and that two runs keep out of each other's way."""

import subprocess
import sys

import pytest

from ddkl.fleet import load_fleet
from ddkl.output_folder import OutputFolder
from ddkl_agent.claims import claim_folder
from ddkl_agent.description import simulation
from ddkl_agent.scene import Scene


@pytest.mark.parametrize(("agents", "boats"), [(1, 1), (3, 3), (7, 5)])
def test_each_boat_has_its_agent_s_model_and_hears_the_others(agents, boats, tmp_path):
    names = ", ".join(f"boat-{number}: [log.csv]" for number in range(agents))
    (tmp_path / "fleet.yaml").write_text(f"agents: {{{names}}}")
    fleet = load_fleet(tmp_path / "fleet.yaml")
    *nodes, simulator = simulation(fleet, OutputFolder(tmp_path), Scene(), "/sea", trial=False)
    learners, controllers = nodes[:agents], nodes[agents:]

    assert len(controllers) == len(simulator.parameters["boats"]) == boats
    assert len({node.remappings["model"] for node in learners}) == agents
    spaces = [node.namespace_within("/sea") for node in controllers]
    assert spaces[0] == "/sea"
    for learner, controller, space in zip(learners, controllers, spaces, strict=False):
        assert f"/sea/{learner.remappings['model']}" == f"{space}/model"
        others = [f"{other}/odom" for other in spaces if other != space]
        assert controller.parameters.get("traffic", []) == others


def test_another_process_cannot_claim_the_same_folder(tmp_path):
    claim_folder(tmp_path)
    code = (
        "import pathlib, ddkl_agent.claims as claims\n"
        "claims.claim_folder(pathlib.Path('free')); print('free')\n"
        "claims.claim_folder(pathlib.Path())"
    )
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.stdout == "free\n"
    assert "another run is writing there" in done.stderr
