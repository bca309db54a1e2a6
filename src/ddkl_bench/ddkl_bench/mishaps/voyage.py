"""A simulated boat under the loop that the nodes run, without ROS and as fast as it goes."""

import math
from collections.abc import Callable

from koopman_mpc.safety.faults import Fault
from koopman_mpc.safety.loop import ControlLaw, ControlLoop
from koopman_mpc.safety.odometry import Sample
from koopman_mpc.safety.settings import LoopSettings
from usv_sim.boat import Boat
from usv_sim.sensor import Sensor

EPOCH = 1.8e9  # what the clock shows at the start
TICK = 0.1  # s: the loop steps at each sample, and at least this often


class Voyage:
    """Starts armed.

    Attributes:
        pace: Simulated seconds for each one of the steady clock.
        tamper: Changes each sample before the loop gets it, or holds it back with None.
        thrust_at: When there last was thrust.
    """

    def __init__(
        self, boat: Boat, sensor: Sensor, law: ControlLaw, pace: float = 1.0, **settings: object
    ) -> None:
        self.boat, self._sensor, self.pace = boat, sensor, pace
        chosen = LoopSettings.model_validate({"armed": True} | settings)
        self.loop = ControlLoop(chosen, law, simulated=pace != 1)
        self.tamper: Callable[[Sample], Sample | None] = lambda sample: sample
        self.thrust_at = self._ticked_at = -math.inf

    @property
    def time(self) -> float:
        return self.boat.state.time

    @property
    def stop(self) -> Fault | None:
        """What has disarmed the boat, or kept it from arming."""
        return self.loop.supervisor.reason

    def sail(self, seconds: float, until: Callable[[], object] = lambda: False) -> None:
        """For that long, or until the condition holds after a tick."""
        end = self.time + seconds - 1e-6
        while (time := self.time) < end:
            now, clock = time / self.pace, EPOCH + time
            if (sample := self._sense()) is not None:
                self.loop.observe(sample, now, clock)
            if ticks := sample is not None or time - self._ticked_at > TICK - 1e-6:
                self._ticked_at, commands = time, self.loop.step(now, clock)
                self.boat.command(*commands)
                self.thrust_at = time if any(commands) else self.thrust_at
            self.boat.step()
            if ticks and until():
                return

    def arm(self) -> bool:
        return self.loop.arm(self.time / self.pace, EPOCH + self.time)

    def _sense(self) -> Sample | None:
        if not (read := self._sensor.read(self.boat.state)):
            return None
        motion = EPOCH + read.time, read.pose, read.velocity
        return self.tamper(
            Sample(*motion, "map", "base_link", abs(read.roll), read.position_variance)
        )
