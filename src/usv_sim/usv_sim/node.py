"""The simulator node: one boat or several, on one clock."""

import sys
import time

from ddkl_ros.diagnostics import OK, Diagnostics
from ddkl_ros.inbox import Inbox
from ddkl_ros.parameters import declare
from ddkl_ros.running import Program, run_program
from usv_sim.boat import Boat
from usv_sim.boat_topics import BoatTopics
from usv_sim.gazebo.boat import GazeboBoat
from usv_sim.markers import SeaDisplay
from usv_sim.parameters import SimulatorParameters
from usv_sim.vessel import STEP, load_vessel

DISPLAY_PERIOD = 0.1
LONGEST_CATCH_UP = 0.5  # s; paced lock step gives up time beyond this rather than race


class Simulator(Program):
    """Keeps up with the clock, or in lock step with the controllers.

    In lock step, odometry is repeated until it is answered, so either side may start first.
    A busy machine then slows the boats down, and no controller notices.
    """

    name = "simulator"
    exit_status: int | None

    def start(self) -> None:
        self._settings = settings = declare(self, SimulatorParameters)
        boats = [self._launch(number) for number in range(len(settings.start) // 3)]
        # Read together, or every stamp would be late by the time between.
        epoch, self._started = self.get_clock().now(), time.monotonic()
        self._published = self._started
        self._inbox = Inbox(self, depth=10)
        self._boats = [
            BoatTopics(self, settings, boat, number, epoch, self._inbox)
            for number, boat in enumerate(boats)
        ]
        self._steered = self._boats
        self._display = SeaDisplay(self, settings, self._boats)
        self._diagnostics = Diagnostics(self)

        self.every(DISPLAY_PERIOD, lambda: self._display.publish_markers(self._under_way > 0))
        self.every(1.0, self._report)
        if not self._sense() and settings.lock_step:
            self._sail_to_next_sample()
        if settings.lock_step:
            self.every(DISPLAY_PERIOD, self._repeat_odometry)
            self.every(STEP, self._keep_step)
        else:
            self.every(STEP, self._catch_up)

    def _launch(self, number: int) -> Boat:
        settings = self._settings
        vessel, (start, _) = load_vessel(settings.vessel), settings.task_of(number)
        kind = GazeboBoat if settings.gazebo else Boat
        boat = kind(vessel, settings, start, settings.seed, settings.planned_mishap(number))
        if isinstance(boat, GazeboBoat):
            self.cleanup.callback(boat.bridge.close)
        return boat

    @property
    def _under_way(self) -> float:
        return max(each.referee.under_way for each in self._boats)

    @property
    def _lead(self) -> float:
        """Seconds by which the boats are ahead of the clock."""
        return self._boats[0].boat.state.time - (time.monotonic() - self._started)

    def _keep_step(self) -> None:
        """Many steps a call: waking the executor for each answer would cost more than sailing."""
        deadline = time.monotonic() + DISPLAY_PERIOD / 2
        while self.exit_status is None and (left := deadline - time.monotonic()) > 0:
            self._inbox.wait(left)
            self._inbox.deliver()
            if self._steered and not any(each.awaited for each in self._steered):
                if self._settings.real_time:
                    self._started -= min(self._lead + LONGEST_CATCH_UP, 0.0)
                    time.sleep(max(self._lead, 0.0))
                self._sail_to_next_sample()

    def _sail_to_next_sample(self) -> None:
        self._step()
        while not self._sense():
            self._step()

    def _repeat_odometry(self) -> None:
        # A boat whose controller has died drifts, and holds the others up no longer.
        self._steered = [each for each in self._boats if not each.is_abandoned()]
        silence = time.monotonic() - self._published
        if silence > DISPLAY_PERIOD:
            for each in self._boats:
                each.publish()
            self._display.publish_transforms()
        if self._under_way and 0 < self._settings.time_limit < silence:
            self._finish(1, f"A controller has not answered for {silence:.0f} s")

    def _catch_up(self) -> None:
        """A call is short, so that a simulator that cannot keep up still hears and stops."""
        deadline = self._inbox.deliver() + DISPLAY_PERIOD / 2
        while self._lead < -STEP / 2 and time.monotonic() < deadline:
            self._step()
            self._sense()

    def _step(self) -> None:
        settings, begun = self._settings, any(any(each.boat.commands) for each in self._boats)
        for each in self._boats:
            each.step(begun)
        if 0 < settings.stay < min(each.referee.at_goal for each in self._boats) - STEP:
            self._finish(0, f"Every boat has stayed at its goal for {settings.stay:g} s")
        elif 0 < settings.time_limit <= self._under_way:
            self._finish(1, f"The time limit of {settings.time_limit:g} s has run out")

    def _sense(self) -> bool:
        if sensed := sum(each.sense() for each in self._boats):
            self._display.publish_transforms()
            self._published = time.monotonic()
        return sensed > 0

    def _report(self) -> None:
        state = self._boats[0].boat.state
        values = {name: f"{value:.3f}" for name, value in state._asdict().items()}
        pace = "in lock step" if self._settings.lock_step else "in real time"
        self._diagnostics.publish(OK, f"{self._settings.vessel} {pace}", values)

    def _finish(self, status: int, reason: str) -> None:
        if self.exit_status is None:
            self.get_logger().info(reason)
            self.exit_status = status


def main() -> int:
    return run_program(Simulator)


if __name__ == "__main__":
    sys.exit(main())
