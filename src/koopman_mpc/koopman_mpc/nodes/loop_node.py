"""What the controller and excite share: the loop, between the odometry topic and the thrusters."""

import itertools
import time
from collections.abc import Sequence

from nav_msgs.msg import Odometry
from rclpy.qos import QoSProfile, ReliabilityPolicy
from std_srvs.srv import SetBool

from ddkl_ros.inbox import Inbox
from ddkl_ros.running import Program, Session, run_program
from koopman_mpc.io.geodesy import Datum
from koopman_mpc.io.odometry import seconds, to_sample
from koopman_mpc.io.sensors import Sensors
from koopman_mpc.io.status import Status
from koopman_mpc.io.thrusters import Thrusters
from koopman_mpc.nodes.parameters import LoopParameters
from koopman_mpc.safety.faults import Cause, Fault, Monitor
from koopman_mpc.safety.loop import ControlLaw, ControlLoop
from koopman_mpc.safety.odometry import Sample
from koopman_mpc.safety.watchdog import PATIENCE, PERIOD

SLOW = 5  # ticks between rounds of all that is less urgent than steering
DEPTH = 5  # samples that may wait for a tick: all up to 200 Hz, and no backlog after a stall


class LoopNode(Program, Monitor):
    """Steps the loop at 50 Hz.

    In lock step it steps once per odometry message instead, and answers with that one's stamp.
    It does not answer until it first steers or has a fault to report, so the simulator waits.
    """

    @classmethod
    def main(cls, arguments: Sequence[str] | None = None, **flags: object) -> int:
        return run_program(cls, arguments, **flags)

    def make_loop(self, settings: LoopParameters, law: ControlLaw) -> None:
        """Call early: the watchdog starts meanwhile."""
        self._settings, self._simulated = settings, self.get_parameter("use_sim_time").value
        self.loop = ControlLoop(settings, law, self._simulated)
        self._thrusters = Thrusters(self, settings, self.loop, settings.lock_step)
        self.cleanup.callback(self._thrusters.close)
        self.loop.monitors[:0] = self._thrusters, self
        self._sensors = Sensors(self, settings, publish=True)
        self.loop.monitors.append(self._sensors)
        self._inputs = [self.resolve_topic_name(topic) for topic in self._sensors.topics]
        self._shared: list[str] = []
        self._arrival, self._ticks = 0.0, itertools.count()

    def start_loop(self) -> None:
        """Call once nothing slow is left to do."""
        self._status, self._inbox = Status(self, self.loop.values), Inbox(self, DEPTH)
        self._thrusters.wait_until_ready()
        if self._settings.lock_step:
            quality = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
            self.create_subscription(Odometry, "odom", self._answer, quality)
        else:
            self._sensors.listen(self._inbox, self._observe)
        self.create_service(SetBool, "arm", self._on_arm)

    def serve(self, session: Session) -> None:
        # In lock step, all that is urgent happens in `_answer`.
        session.pace(self, PERIOD * (SLOW if self._settings.lock_step else 1), self._tick)

    @property
    def datum(self) -> Datum | None:
        return self._thrusters.datum or self._sensors.datum

    def update(self) -> None:
        """Do what is less urgent than steering."""

    def faults(self, now: float) -> list[Fault]:
        return [Cause.SECOND_ODOMETRY(topic) for topic in self._shared]

    def _tick(self) -> None:
        loop, thrusters, lock_step = self.loop, self._thrusters, self._settings.lock_step
        if slow := lock_step or next(self._ticks) % SLOW == 0:
            self._look_for_rivals()
        thrusters.poll(time.monotonic())
        # A command bears the time of its decision, so that a driver can tell an old one.
        now, stamp = self._inbox.deliver(), self.get_clock().now().to_msg()
        (loop.review if lock_step else loop.step)(now, seconds(stamp))
        thrusters.feed_watchdog(loop.supervisor.armed)
        if not loop.supervisor.armed:
            thrusters.rest()
        elif not lock_step:
            if time.monotonic() - now > PATIENCE:  # the watchdog has stopped the thrusters since
                loop.withdraw()
            thrusters.send(loop.sent, stamp)
        elif not loop.steering or now - self._arrival > self._settings.odometry_timeout:
            thrusters.send()
        self._status.update(*loop.supervisor.report())
        if slow:
            self.update()

    def _observe(self, arrival: float, sample: Sample) -> None:
        waited = 0.0 if self._simulated else time.monotonic() - arrival
        self.loop.observe(sample, arrival, self._ros_time() - waited)

    def _answer(self, message: Odometry) -> None:
        loop, self._arrival = self.loop, time.monotonic()
        new = loop.observe(sample := to_sample(message), self._arrival, sample.stamp)
        if new or not (loop.steering and loop.supervisor.armed):
            loop.step(self._arrival, sample.stamp)
        if loop.answers:
            self._thrusters.send(loop.sent, message.header.stamp)

    def _on_arm(self, request: SetBool.Request, response: SetBool.Response) -> SetBool.Response:
        if request.data:
            self._look_for_rivals()
            response.success = self.loop.arm(self._inbox.deliver(), self._ros_time())
        else:
            self.loop.supervisor.disarm(Cause.ON_REQUEST())
            self._thrusters.rest()
            response.success = True
        response.message = str(self.loop.supervisor.reason or "armed")
        return response

    def _look_for_rivals(self) -> None:
        self._thrusters.look_for_rivals()
        self._shared = [topic for topic in self._inputs if self.count_publishers(topic) > 1]

    def _ros_time(self) -> float:
        return 1e-9 * self.get_clock().now().nanoseconds
