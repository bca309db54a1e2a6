"""What the operator reads in the terminal."""

import pytest
import rclpy

from koopman_mpc.io.status import Status


@pytest.fixture
def told(capfd):
    """Gives the lines that a series of (state, fault) leaves in the log."""
    context = rclpy.Context()
    context.init()
    node = rclpy.create_node("operator", context=context)

    def tell(*updates):
        status = Status(node, dict)
        for state, fault in updates:
            status.update(state, {fault: True} if fault else {})
        lines = "".join(capfd.readouterr()).splitlines()
        return [line.partition("[operator]: ")[2] for line in lines if "[operator]" in line]

    yield tell
    node.destroy_node()
    context.shutdown()


def test_a_flickering_fault_is_logged_once(told):
    assert told(*[("armed", None), ("armed", "late")] * 3) == ["Armed", "late"]


def test_a_disarm_names_its_cause_though_that_was_logged_a_moment_ago(told):
    lines = told(("disarmed", "HOLD"), ("armed", None), ("disarmed", "HOLD"))
    assert lines == ["Disarmed", "HOLD", "Armed", "Disarmed", "HOLD"]
