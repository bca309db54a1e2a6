"""The simulator node: thruster commands in, odometry out."""

import math
import sys
import time
from pathlib import Path

from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Odometry
from rclpy.duration import Duration
from std_msgs.msg import Header

from ddkl_msgs.msg import ThrusterCommand
from ddkl_ros.diagnostics import OK, Diagnostics
from ddkl_ros.geometry import to_pose
from ddkl_ros.parameters import declare
from ddkl_ros.qos import LATCHED
from ddkl_ros.running import Program, run_program
from usv_sim.boat import Boat
from usv_sim.markers import BoatDisplay
from usv_sim.parameters import SimulatorParameters
from usv_sim.sensor import Reading
from usv_sim.trial import Referee, Track
from usv_sim.vessel import STEP, load_vessel

WORLD_FRAME, BODY_FRAME = "map", "base_link"
DISPLAY_PERIOD = 0.1


class Simulator(Program):
    """Keeps up with the clock, or in lock step with the controller.

    In lock step, a command counts only if it bears the stamp of the latest odometry. That is
    repeated until it is answered, so either side may start first.
    """

    name = "simulator"
    exit_status: int | None

    def start(self) -> None:
        self._settings = settings = declare(self, SimulatorParameters)
        vessel = load_vessel(settings.vessel)
        mishap = settings.planned_mishap()
        self._boat = Boat(vessel, settings, settings.start, settings.seed, mishap)
        self._sensor = settings.sensor()
        self._referee = Referee(settings.goal)
        self._track = Track(Path(settings.track)) if settings.track else None
        if self._track:
            self.cleanup.callback(self._track.close)

        self._display = BoatDisplay(self, self._boat)
        self._diagnostics = Diagnostics(self)
        self._publisher = self.create_publisher(Odometry, "odom", 10)
        self.create_subscription(ThrusterCommand, "thruster_command", self._on_command, 10)
        self._epoch, self._started = self.get_clock().now(), time.monotonic()
        self._odometry = Odometry(child_frame_id=BODY_FRAME)
        self._published = self._started
        if settings.goal:
            goal = PoseStamped(header=self._header(0.0), pose=to_pose(*settings.goal))
            self.create_publisher(PoseStamped, "goal_pose", LATCHED).publish(goal)

        self.every(DISPLAY_PERIOD, self._show)
        self.every(1.0, self._report)
        if not self._sense() and settings.lock_step:
            self._sail_to_next_sample()
        if settings.lock_step:
            self.every(DISPLAY_PERIOD, self._repeat_odometry)
        else:
            self.every(STEP, self._catch_up)

    def _on_command(self, command: ThrusterCommand) -> None:
        if not self._settings.lock_step:
            self._boat.command(command.left, command.right)
        elif command.header.stamp == self._odometry.header.stamp:
            self._boat.command(command.left, command.right)
            self._sail_to_next_sample()

    def _sail_to_next_sample(self) -> None:
        self._step()
        while not self._sense():
            self._step()

    def _repeat_odometry(self) -> None:
        silence = time.monotonic() - self._published
        if silence > DISPLAY_PERIOD:
            self._publisher.publish(self._odometry)
        if self._referee.under_way and 0 < self._settings.time_limit < silence:
            self._finish(1, f"The controller has not answered for {silence:.0f} s")

    def _catch_up(self) -> None:
        while self._boat.state.time + STEP / 2 < time.monotonic() - self._started:
            self._step()
            self._sense()

    def _step(self) -> None:
        boat, referee, settings = self._boat, self._referee, self._settings
        referee.watch(self._sensor.locate(boat.slow), boat.commands)
        if self._track:
            self._track.add(boat.state, boat.commands)
        boat.step()
        self._display.extend_track()
        if 0 < settings.stay < referee.at_goal - STEP:
            self._finish(0, f"The boat has stayed at its goal for {settings.stay:g} s")
        elif 0 < settings.time_limit <= referee.under_way:
            self._finish(1, f"The time limit of {settings.time_limit:g} s has run out")

    def _sense(self) -> bool:
        """Publish the sample that arrives at this step, if one does."""
        sample = self._sensor.read(self._boat.state)
        if sample:
            self._publish(sample)
        return sample is not None

    def _publish(self, sample: Reading) -> None:
        odometry, twist = self._odometry, self._odometry.twist.twist
        odometry.header = self._header(sample.time)
        odometry.pose.pose = to_pose(*sample.pose)
        if sample.roll:
            turn, half = odometry.pose.pose.orientation, sample.roll / 2
            turn.x, turn.y = turn.w * math.sin(half), turn.z * math.sin(half)
            turn.z, turn.w = turn.z * math.cos(half), turn.w * math.cos(half)
        odometry.pose.covariance[0] = odometry.pose.covariance[7] = sample.position_variance
        twist.linear.x, twist.linear.y, twist.angular.z = sample.velocity
        self._publisher.publish(odometry)
        self._display.publish_transform(odometry)
        self._published = time.monotonic()

    def _header(self, seconds: float) -> Header:
        stamp = self._epoch + Duration(nanoseconds=round(seconds * 1e9))
        return Header(stamp=stamp.to_msg(), frame_id=WORLD_FRAME)

    def _show(self) -> None:
        self._display.publish_markers(self._header(self._boat.state.time))

    def _report(self) -> None:
        values = {name: f"{value:.3f}" for name, value in self._boat.state._asdict().items()}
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
