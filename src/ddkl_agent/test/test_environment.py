import os

import pytest
from rclpy.validate_full_topic_name import validate_full_topic_name
from rclpy.validate_node_name import validate_node_name

from ddkl_agent.description import PROFILE, kept_on_this_machine
from ddkl_agent.names import node_name, round_topic
from ddkl_ros.dds import offer_profile

VARIABLE = "FASTRTPS_DEFAULT_PROFILES_FILE"


@pytest.mark.parametrize(("before", "after"), [("", str(PROFILE)), ("mine.xml", "mine.xml")])
def test_the_profile_applies_unless_the_user_has_one(before, after, monkeypatch):
    monkeypatch.setenv(VARIABLE, before)
    assert offer_profile(PROFILE) == (not before)
    assert os.environ[VARIABLE] == after
    assert PROFILE.is_file()


def test_a_profile_in_the_working_folder_counts_but_not_in_a_simulation(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv(VARIABLE, "")
    (tmp_path / "DEFAULT_FASTRTPS_PROFILES.xml").touch()
    assert not offer_profile(PROFILE)
    for name, value in kept_on_this_machine({}).items():
        monkeypatch.setenv(name, value)
    assert offer_profile(PROFILE)


def test_a_simulation_forgets_how_to_reach_other_computers():
    outgoing = dict.fromkeys(["ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER", VARIABLE], "boat")
    kept = kept_on_this_machine({**outgoing, "ROS_AUTOMATIC_DISCOVERY_RANGE": "SUBNET", "A": "b"})
    assert "boat" not in kept.values()
    assert (kept["ROS_AUTOMATIC_DISCOVERY_RANGE"], kept["A"]) == ("LOCALHOST", "b")


def test_any_name_gets_a_valid_node_and_a_topic_of_its_own():
    names = ["alpha", "boat-1", "boat_1", "boat 1", "1", "_", "a__b", "船", "舟"]
    topics = {round_topic(name, "/") for name in names}
    assert len(topics) == len(names)
    assert all(map(validate_full_topic_name, topics))
    assert all(validate_node_name(node_name(name)) for name in names)
    assert round_topic("alpha") == "agents/alpha/round"
