from rclpy.validate_full_topic_name import validate_full_topic_name
from rclpy.validate_node_name import validate_node_name

from ddkl_agent.names import node_name, round_topic


def test_any_name_gets_a_valid_node_and_a_topic_of_its_own():
    names = ["alpha", "boat-1", "boat_1", "boat 1", "1", "_", "a__b", "船", "舟"]
    topics = {round_topic(name, "/") for name in names}
    assert len(topics) == len(names)
    assert all(map(validate_full_topic_name, topics))
    assert all(validate_node_name(node_name(name)) for name in names)
    assert round_topic("alpha") == "agents/alpha/round"
