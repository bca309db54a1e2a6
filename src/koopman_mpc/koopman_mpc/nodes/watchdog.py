"""The watchdog's process: the node's own output, with nothing to send but stops."""

import os
import sys

from rclpy.node import Node

from ddkl_ros.diagnostics import ERROR, Diagnostics
from ddkl_ros.running import ros_session
from koopman_mpc.io.parameters import OutputParameters
from koopman_mpc.io.thrusters import OUTPUTS
from koopman_mpc.safety.watchdog import NAME, PERIOD, watch

REPORT_EVERY = 25  # periods


def main() -> None:
    settings = OutputParameters.model_validate_json(sys.argv[1])
    # The session swallows stop signals: one sent to a whole service must not end us first.
    with ros_session(sys.argv[2:]):
        node = Node(f"{NAME}_{os.getpid()}", enable_rosout=False, start_parameter_services=False)
        output, diagnostics = OUTPUTS[settings.output](node, settings), Diagnostics(node)

        def stop(elapsed: float) -> None:
            output.stop(elapsed)
            if round(elapsed / PERIOD) % REPORT_EVERY == 0:
                diagnostics.publish(ERROR, "the watchdog has stopped the thrusters", {})

        watch(output.listeners, stop, output.take_briefing)
        node.destroy_node()


if __name__ == "__main__":
    main()
