"""The first rounds of two agents, as DDS carried them. To change them, raise `WIRE_VERSION`."""

import logging
from dataclasses import replace
from pathlib import Path

import pytest
from rclpy.serialization import deserialize_message

from ddkl.agent import Agent
from ddkl.fleet import load_fleet
from ddkl.output_folder import OutputFolder
from ddkl_agent.links import from_ros
from ddkl_msgs.msg import AgentRound

FILES = Path(__file__).parent / "wire_4"
FLEET = Path(__file__).resolve().parents[2] / "ddkl/test/version_1/fleet.yaml"


def stored(sender):
    files = sorted(FILES.glob(f"{sender}-*.cdr"))
    return [from_ros(deserialize_message(file.read_bytes(), AgentRound)) for file in files]


def test_an_agent_answers_a_stored_neighbour_as_it_did(tmp_path):
    agent, sent = Agent(load_fleet(FLEET), "alpha", OutputFolder(tmp_path), logging.getLogger()), []
    peer = agent.join(sent.append)
    peer.poll(0.0)
    for message in stored("bravo"):
        peer.receive(message)
        peer.poll(0.0)
    assert len(sent) > 1 and not peer.filter.refused
    for said, then in zip(sent, stored("alpha"), strict=True):
        assert vars(replace(said, incarnation=then.incarnation, share=then.share)) == vars(then)
        assert said.share.sizes == then.share.sizes
        assert said.share.auxiliary == pytest.approx(then.share.auxiliary, rel=1e-3, abs=1e-3)
