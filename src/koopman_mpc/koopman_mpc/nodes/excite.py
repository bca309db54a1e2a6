"""The node that drives an identification pattern, under the controller's safety rules."""

import sys
from collections.abc import Collection

from ddkl_ros.parameters import declare
from koopman_mpc.identification.pattern import Pattern
from koopman_mpc.nodes.loop_node import LoopNode
from koopman_mpc.nodes.parameters import ExciteParameters


class ExciteNode(LoopNode):
    name = "excite"

    def start(self) -> None:
        settings = declare(self, ExciteParameters, self._change)
        self._pattern = Pattern(settings.max_command, settings.radius, settings.seed)
        self._duration, self._told_at = settings.duration, 0
        self.make_loop(settings, self._pattern)
        self.start_loop()

    def _change(self, settings: ExciteParameters, names: Collection[str]) -> None:
        self._pattern.limit = settings.max_command
        self.loop.set_limits(settings)

    def update(self) -> None:
        if (second := int(self._pattern.elapsed)) > self._told_at:  # to check the wiring by
            self._told_at, (left, right) = second, self.loop.sent
            self.get_logger().info(f"{second} s: left {left:+.2f}, right {right:+.2f}")
        if self._pattern.elapsed >= self._duration:
            self.get_logger().info(f"The pattern has run for {self._duration:g} s")
            self.exit_status = 0


main = ExciteNode.main


if __name__ == "__main__":
    sys.exit(main())
