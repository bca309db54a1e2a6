"""The node that drives an identification pattern, under the controller's safety rules."""

import sys
from collections.abc import Sequence

from pydantic import Field

from ddkl_ros.parameters import declare
from ddkl_ros.running import Program, run_program
from koopman_mpc.helm import Helm
from koopman_mpc.identification.pattern import Pattern
from koopman_mpc.safety.parameters import HelmParameters
from koopman_mpc.thrusters.transport import avoid_shared_memory


class ExciteParameters(HelmParameters):
    max_command: float = Field(0.6, gt=0, le=1)
    """The largest command, ahead or astern."""
    radius: float = Field(20.0, ge=2)
    """Metres from where it was armed that the boat stays within."""
    duration: float = Field(300.0, gt=0)
    """Seconds of steering after which the pattern ends."""
    seed: int = Field(0, ge=0)
    """Of the random commands."""


class Exciter(Program):
    name = "excite"

    def start(self) -> None:
        self._settings = settings = declare(self, ExciteParameters)
        self._pattern = Pattern(settings.max_command, settings.radius, settings.seed)
        Helm(self, settings, self._pattern).take_over(self._pattern)
        self.every(0.1, self._end_when_done)

    def _end_when_done(self) -> None:
        if self._pattern.elapsed >= self._settings.duration:
            self.get_logger().info(f"The pattern has run for {self._settings.duration:g} s")
            self.exit_status = 0


def main(arguments: Sequence[str] | None = None, **flags: object) -> int:
    avoid_shared_memory()
    return run_program(Exciter, arguments, **flags)


if __name__ == "__main__":
    sys.exit(main())
