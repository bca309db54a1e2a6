"""The generated libraries load, and serialize every type."""

import pytest
from rclpy.serialization import deserialize_message, serialize_message

from ddkl_msgs import action, msg


@pytest.mark.parametrize(
    "kind",
    [
        msg.AgentRound,
        msg.KoopmanModel,
        msg.Tensor,
        msg.ThrusterCommand,
        msg.Tracking,
        action.GoToPose.Goal,
    ],
)
def test_a_message_survives_serialization(kind):
    assert deserialize_message(serialize_message(kind()), kind) == kind()
