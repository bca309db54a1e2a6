"""The environments that decide who reaches a node. tests/network tries them between hosts."""

from pathlib import Path

import pytest

from ddkl.errors import InputError
from ddkl_ros.network import PROFILE, chosen_environment, local_environment

OUTGOING = dict.fromkeys(["ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER", PROFILE], "boat")


@pytest.mark.parametrize("choice", [{}, {"DDKL_NETWORK": ""}, {"DDKL_NETWORK": "local"}])
def test_by_default_a_node_forgets_how_to_reach_other_computers(choice):
    kept = chosen_environment(OUTGOING | choice | {"ROS_DOMAIN_ID": "7"})
    assert "boat" not in kept.values() and kept["ROS_DOMAIN_ID"] == "7"
    assert "<address>127.0.0.1</address>" in Path(kept[PROFILE]).read_text()


def test_an_open_node_keeps_the_users_settings_but_a_simulation_never_opens():
    users = OUTGOING | {"DDKL_NETWORK": "open", "RMW_IMPLEMENTATION": "rmw_cyclonedds_cpp"}
    assert chosen_environment(users).items() >= users.items()
    assert chosen_environment(local_environment(users)) == chosen_environment({})


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"DDKL_NETWORK": "true"}, "must be local or open, not 'true'"),
        ({"RMW_IMPLEMENTATION": "rmw_zenoh_cpp"}, "only rmw_fastrtps_cpp can be kept"),
    ],
)
def test_what_cannot_be_kept_closed_is_refused(given, words):
    with pytest.raises(InputError, match=words):
        chosen_environment(given)
