"""One simulated boat on its topics: thruster commands in, odometry out."""

import math
from pathlib import Path

from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Odometry
from rclpy.duration import Duration
from rclpy.time import Time
from std_msgs.msg import Header

from ddkl_msgs.msg import ThrusterCommand
from ddkl_ros.geometry import to_pose
from ddkl_ros.inbox import Inbox
from ddkl_ros.markers import BoatFigure, Drawing
from ddkl_ros.names import boat_prefix
from ddkl_ros.qos import LATCHED
from ddkl_ros.running import Program
from usv_sim.boat import Boat
from usv_sim.gazebo.boat import GazeboBoat
from usv_sim.gazebo.topics import SensorTopics
from usv_sim.parameters import SimulatorParameters
from usv_sim.trial import Referee, Track

WORLD_FRAME, BODY_FRAME = "map", "base_link"


class BoatTopics:
    """In lock step, a command counts only if it bears the stamp of the latest odometry.

    Attributes:
        awaited: In lock step, the latest odometry has not been answered yet.
    """

    def __init__(
        self,
        node: Program,
        settings: SimulatorParameters,
        boat: Boat,
        number: int,
        epoch: Time,
        inbox: Inbox,
    ) -> None:
        self._node, self._number, self._epoch = node, number, epoch
        self._lock_step = settings.lock_step
        self.name = settings.boats[number] if settings.boats else "the boat"
        self.boat, (start, goal) = boat, settings.task_of(number)
        self._sensor, self.referee = settings.sensor(number), Referee(goal)
        self._figure = BoatFigure(boat.vessel.length, boat.vessel.beam)
        self._figure.extend_trail(*start[:2])

        paths = [Path(settings.track)] if settings.track and number == 0 else []
        paths += [Path(settings.tracks, f"{self.name}.csv")] if settings.tracks else []
        self._tracks = [Track(path) for path in paths]
        for track in self._tracks:
            node.cleanup.callback(track.close)

        prefix = boat_prefix(self.name, number)
        self.odometry = Odometry(child_frame_id=prefix + BODY_FRAME)
        self.awaited = self._has_answered = False
        self._publisher = node.create_publisher(Odometry, f"{prefix}odom", 10)
        self._extras = SensorTopics(node, prefix, boat) if isinstance(boat, GazeboBoat) else None
        inbox.add(ThrusterCommand, f"{prefix}thruster_command", self._take)
        self._command_topic = node.resolve_topic_name(f"{prefix}thruster_command")
        if goal:
            order = PoseStamped(header=self._header(0.0), pose=to_pose(*goal))
            node.create_publisher(PoseStamped, f"{prefix}goal_pose", LATCHED).publish(order)

    def step(self, begun: bool) -> None:
        """Tracks start once any boat has `begun` to thrust, so that they share one time."""
        boat = self.boat
        self.referee.watch(self._sensor.locate(boat.slow), boat.commands)
        for track in self._tracks:
            track.add(boat.state, boat.commands, begun)
        boat.step()
        self._figure.extend_trail(boat.state.x, boat.state.y)

    def sense(self) -> bool:
        """Publish the sample that arrives at this step, if one does."""
        if not (sample := self._sensor.read(self.boat.state)):
            return False
        odometry, twist = self.odometry, self.odometry.twist.twist
        odometry.header = self._header(sample.time)
        odometry.pose.pose = to_pose(*sample.pose)
        if sample.roll:
            turn, half = odometry.pose.pose.orientation, sample.roll / 2
            turn.x, turn.y = turn.w * math.sin(half), turn.z * math.sin(half)
            turn.z, turn.w = turn.z * math.cos(half), turn.w * math.cos(half)
        odometry.pose.covariance[0] = odometry.pose.covariance[7] = sample.position_variance
        twist.linear.x, twist.linear.y, twist.angular.z = sample.velocity
        self.awaited = True
        self.publish()
        return True

    def publish(self) -> None:
        self._publisher.publish(self.odometry)
        if self._extras:
            self._extras.publish(self._header(self.boat.state.time).stamp)

    def is_abandoned(self) -> bool:
        """Whether it has had a controller, which has gone."""
        return self._has_answered and not self._node.count_publishers(self._command_topic)

    def draw(self) -> Drawing:
        drawing, boat = Drawing(WORLD_FRAME, self._number), self.boat
        shares = [newtons / boat.vessel.thrusters.ahead for newtons in boat.thrust]
        self._figure.draw(drawing, boat.state[1:4], shares)
        return drawing

    def _take(self, _arrival: float, command: ThrusterCommand) -> None:
        if not self._lock_step or command.header.stamp == self.odometry.header.stamp:
            self.boat.command(command.left, command.right)
            self.awaited, self._has_answered = False, True

    def _header(self, seconds: float) -> Header:
        stamp = self._epoch + Duration(nanoseconds=round(seconds * 1e9))
        return Header(stamp=stamp.to_msg(), frame_id=WORLD_FRAME)
