"""The loop from odometry to thrust, with every safety rule in it."""

import math
import time

from nav_msgs.msg import Odometry
from std_srvs.srv import SetBool

from ddkl_ros.running import Program
from koopman_mpc import odometry_topic
from koopman_mpc.safety.interlock import Interlock
from koopman_mpc.safety.limits import ZERO, Limits
from koopman_mpc.safety.odometry import OdometryGuard
from koopman_mpc.safety.parameters import HelmParameters
from koopman_mpc.status import Status
from koopman_mpc.steering import Finding, Reporter, Steering, UnsafeError
from koopman_mpc.thrusters.drive import Drive
from koopman_mpc.thrusters.watchdog import PATIENCE, PERIOD

GRAPH_PERIOD = 0.1  # s between looks for other publishers
DISCOVERY = 0.5  # s from the first odometry until starting armed, in which rivals show up
ON_REQUEST = "disarmed on request"


class Helm:
    """Sends what a `Steering` asks for at 50 Hz where that is safe, and zero otherwise.

    In lock step it steers once per odometry message instead, by that message's time, and answers
    with its stamp. It does not answer while it is not steering, so the simulator waits.
    """

    def __init__(self, node: Program, settings: HelmParameters, steering: Steering) -> None:
        self._node, self._settings, self._steering = node, settings, steering
        self.odometry = OdometryGuard(
            settings.odometry_timeout, settings.max_jump, settings.use_stamps, settings.world_frame
        )
        self.interlock = Interlock(self.odometry, settings.armed)
        self._limits = Limits(settings.max_command, settings.max_rate)
        self._drive = Drive(node, settings)
        node.cleanup.callback(self._drive.close)
        self._sent, self._sent_at = ZERO, 0.0
        self._thrusting = self._under_way = self._begun = False
        self._second_source = ""
        self._first_stamp = self._odometry_stamp = self._odometry_arrival = self._admitted_at = 0.0
        self._first_arrival = math.inf
        self._simulated_time = node.get_parameter("use_sim_time").value

    def take_over(self, *reporters: Reporter) -> None:
        """Start serving, once nothing slow is left to do."""
        node = self._node
        self._status = Status(node, [self, *reporters])
        self._drive.wait_until_ready()
        self._odometry_topic = odometry_topic.subscribe(node, self._on_odometry).topic_name
        self._survey()
        node.create_service(SetBool, "arm", self._on_arm)
        node.every(PERIOD, self._on_timer)
        node.every(GRAPH_PERIOD, self._survey)

    def findings(self) -> list[Finding]:
        found, reason = [], self.interlock.reason
        if reason not in ("", ON_REQUEST):
            found.append(Finding(reason, serious=True))
        if not self.interlock.armed and (hazard := self._hazard()) not in reason:
            found.append(Finding(hazard))
        if self.interlock.armed and not self._begun and not self._drive.is_guarded():
            found.append(Finding("thrust waits until the watchdog has found the thrusters too"))
        if fault := self.odometry.fault(self._steady_time()):
            found.append(Finding(fault, serious=self.odometry.latest is not None))
        return found

    def values(self) -> dict[str, object]:
        left, right = self._sent if self.interlock.armed else ZERO
        limits = f"size {self._limits.size:g}, rate {self._limits.rate or math.inf:g}"
        return {"armed": self.interlock.armed, "sent": f"{left:.2f}, {right:.2f}", "limits": limits}

    def _on_arm(self, request: SetBool.Request, response: SetBool.Response) -> SetBool.Response:
        if request.data:
            self._survey()
            response.success = self.interlock.arm(self._steady_time(), self._hazard())
        else:
            self.interlock.disarm(ON_REQUEST)
            self._drive.rest()
            response.success = True
        response.message = self.interlock.reason or "armed"
        return response

    def _on_odometry(self, message: Odometry) -> None:
        sample = odometry_topic.to_sample(message)
        self._odometry_stamp, self._odometry_arrival = sample.stamp, time.monotonic()
        if self._first_arrival == math.inf:
            self._first_stamp, self._first_arrival = sample.stamp, self._odometry_arrival
        lock_step = self._settings.lock_step
        clock = sample.stamp if lock_step else self._ros_time()
        if new := self.odometry.admit(sample, self._steady_time(), clock):
            self._admitted_at = self._running_time()
            self._steering.observe(self.odometry.time, sample.pose, sample.velocity)
        if lock_step:
            if new or not (self._thrusting and self.interlock.armed):
                self._steer()
            if self._thrusting:
                self._drive.send(self._sent, message.header.stamp)

    def _on_timer(self) -> None:
        # A command bears the time of its decision, so that a driver can tell an old one.
        started, stamp = time.monotonic(), self._node.get_clock().now().to_msg()
        if not self._settings.lock_step:
            self._steer()
        self._drive.feed_watchdog(self.interlock.armed)
        silence = time.monotonic() - self._odometry_arrival
        if not self.interlock.armed:
            self._drive.rest()
        elif not self._settings.lock_step:
            # After a stall the watchdog has stopped the thrusters, and the decision is out of date.
            if time.monotonic() - started > PATIENCE:
                self._sent = ZERO
                self._steering.record_sent(self._sent_at, ZERO)
            self._drive.send(self._sent, stamp)
        elif not self._thrusting or silence > self._settings.odometry_timeout:
            self._drive.send(ZERO)
        self._status.update(self._state())

    def _steer(self) -> None:
        """Decide what is sent from now on."""
        steering, now, wanted = self._steering, self._boat_time(), None
        ready = steering.ready and time.monotonic() - self._first_arrival > DISCOVERY
        if self.interlock.review(self._steady_time(), self._hazard(), ready, self._under_way):
            if not self._begun and self._drive.is_guarded():
                steering.begin()
                self._begun = True
            try:
                wanted = steering.command(now) if self._begun else None
            except UnsafeError as error:
                self.interlock.disarm(str(error))
            self._under_way = wanted is not None
        self._begun &= self.interlock.armed
        self._under_way &= self.interlock.armed
        self._thrusting = wanted is not None
        sent = ZERO
        if wanted and wanted != ZERO:  # a stop is never slowed by the rate limit
            sent = self._limits.apply(wanted, self._sent, now - self._sent_at)
        if sent != wanted:
            steering.record_sent(now, sent)
        self._sent, self._sent_at = sent, now

    def _survey(self) -> None:
        self._drive.look_for_rivals()
        topic, self._second_source = self._odometry_topic, ""
        if self._node.count_publishers(topic) > 1:
            self._second_source = f"a second source publishes odometry on {topic}"

    def _hazard(self) -> str:
        return self._drive.hazard() or self._second_source

    def _state(self) -> str:
        if self.interlock.armed:
            return "armed"
        return "waiting to arm" if self.interlock.waiting else "disarmed"

    def _steady_time(self) -> float:
        """What time-outs run on: simulated time can stop, and the wall clock can be set."""
        if self._settings.lock_step:  # from the first stamp on, since arming may come before it
            return self._odometry_stamp - self._first_stamp
        return time.monotonic()

    def _boat_time(self) -> float:
        """The present, on the time line of the odometry's samples."""
        since_arrival = max(self._running_time() - self._admitted_at, 0.0)
        return self.odometry.time + self.odometry.age + since_arrival

    def _running_time(self) -> float:
        """What passes between two samples."""
        simulated = self._simulated_time and not self._settings.lock_step
        return self._ros_time() if simulated else self._steady_time()

    def _ros_time(self) -> float:
        return 1e-9 * self._node.get_clock().now().nanoseconds
