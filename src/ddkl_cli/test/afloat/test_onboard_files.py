"""The files under docker/ agree with the programs that they start."""

import shlex
from pathlib import Path

import pytest
import yaml

from koopman_mpc.nodes.parameters import ControllerParameters, ExciteParameters
from usv_sim.training_logs import SHARES

DOCKER = Path(__file__).resolve().parents[4] / "docker"


def test_the_compose_file_has_a_container_for_each_agent_of_the_demo():
    compose = yaml.safe_load((DOCKER / "compose.yaml").read_text())
    commands = [shlex.split(service["command"]) for service in compose["services"].values()]
    assert [words[3] for words in commands if words[:2] == ["ddkl", "agent"]] == list(SHARES)
    assert compose["networks"]["fleet"]["internal"]


@pytest.mark.parametrize("kind", [ControllerParameters, ExciteParameters])
def test_the_example_parameters_suit_both_nodes(kind):
    values = yaml.safe_load((DOCKER / "boat.yaml").read_text())["/**"]["ros__parameters"]
    assert values.keys() <= ControllerParameters.model_fields.keys() | {"radius"}
    assert not kind.model_validate(values).armed
