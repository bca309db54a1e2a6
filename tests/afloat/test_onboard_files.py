"""The files under docker/ agree with the programs that they start."""

import json
import re
import shlex
from importlib.metadata import version
from pathlib import Path

import pytest
import yaml

from ddkl_cli.blueos.folder import Folder
from koopman_mpc.nodes.parameters import ControllerParameters, ExciteParameters
from usv_sim.training_logs import SHARES

DOCKER = Path(__file__).resolve().parents[2] / "docker"


def test_the_compose_file_has_a_container_for_each_agent_of_the_demo():
    compose = yaml.safe_load((DOCKER / "compose.yaml").read_text())
    commands = [shlex.split(service["command"]) for service in compose["services"].values()]
    assert [words[3] for words in commands if words[:2] == ["ddkl", "agent"]] == list(SHARES)
    assert compose["networks"]["fleet"]["internal"]


@pytest.mark.parametrize("kind", [ControllerParameters, ExciteParameters])
def test_the_example_parameters_suit_both_nodes(kind, tmp_path):
    for file in DOCKER / "boat.yaml", Folder(tmp_path).settings:
        values = yaml.safe_load(file.read_text())["/**"]["ros__parameters"]
        assert values.keys() <= {*ControllerParameters.model_fields, *ExciteParameters.model_fields}
        assert not kind.model_validate(values).armed


def test_the_extensions_labels_are_as_blueos_reads_them():
    lines = (DOCKER / "Dockerfile").read_text().replace("\\\n", "")
    pairs = shlex.split(" ".join(re.findall("^LABEL (.*)", lines, re.MULTILINE)))
    labels = dict(pair.split("=", 1) for pair in pairs)
    assert labels["version"] == version("ddkl") and labels["type"] == "tool"
    assert all(re.fullmatch("[a-z0-9-]+", tag) for tag in json.loads(labels["tags"]))
    for contact in json.loads(labels["company"]), *json.loads(labels["authors"]):
        assert contact["name"] and contact["email"]
    assert "website" in json.loads(labels["links"]) and {"readme", "requirements"} < labels.keys()
    host = json.loads(labels["permissions"])["HostConfig"]
    assert host["NetworkMode"] == "host", "BlueOS has the autopilot on its own loopback"
    assert host["Binds"] == ["/usr/blueos/extensions/ddkl:/data"] and "WORKDIR /data" in lines
