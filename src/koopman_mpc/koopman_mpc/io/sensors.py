"""Where a node's odometry comes from, and what ties it to the Earth."""

import math
import time
from collections.abc import Callable

from nav_msgs.msg import Odometry
from rclpy.node import Node
from sensor_msgs.msg import Imu, NavSatFix

from ddkl_ros.inbox import Inbox
from koopman_mpc.io.geodesy import Datum
from koopman_mpc.io.gnss import LONGEST_WAIT, EarthTie, GnssOdometry, fix_trouble
from koopman_mpc.io.odometry import to_odometry, to_sample
from koopman_mpc.io.parameters import SensorParameters
from koopman_mpc.safety.faults import Cause, Fault, Monitor
from koopman_mpc.safety.odometry import Sample, flaw

PAIRED = 0.25  # s by which a sample may have come before the fix that it is paired with


class Sensors(Monitor):
    """`odom`, with or without a GNSS receiver beside it; or a receiver and an IMU in its place.

    Attributes:
        topics: The type of each that it reads.
    """

    def __init__(self, node: Node, settings: SensorParameters, publish: bool = False) -> None:
        """With `publish`, odometry that is made here goes out on `odom`, for rviz and others."""
        self._settings, self._fixed_datum = settings, settings.fixed_datum()
        self._gnss = GnssOdometry(settings) if settings.imu_topic else None
        self._tie = EarthTie(settings) if settings.fix_topic and not self._gnss else None
        self.topics = {settings.imu_topic: Imu} if self._gnss else {"odom": Odometry}
        self.topics |= {settings.fix_topic: NavSatFix} if settings.fix_topic else {}
        self._odom = node.create_publisher(Odometry, "odom", 10) if self._gnss and publish else None
        self._sample: Sample | None = None
        self._heard_at = self._fixed_at = -math.inf
        self._fix_trouble = ""

    def listen(self, inbox: Inbox, observe: Callable[[float, Sample], None]) -> None:
        """`observe` gets each sample, after the steady time of its arrival."""
        self._observe = observe
        callbacks = {Odometry: self._on_odometry, Imu: self._on_imu, NavSatFix: self._on_fix}
        for topic, kind in self.topics.items():
            inbox.add(kind, topic, callbacks[kind])

    @property
    def datum(self) -> Datum | None:
        source = self._gnss or self._tie
        return source.datum if source else self._fixed_datum

    def faults(self, now: float) -> list[Fault]:
        """These only explain. Missing odometry is for its guard to act on."""
        settings, overdue = self._settings, time.monotonic() - LONGEST_WAIT
        if self._gnss:
            silence = f"{settings.imu_topic} is silent" if self._heard_at < overdue else ""
            trouble = silence or self._gnss.trouble
            return [Cause.NO_GNSS_ODOMETRY(trouble)] if trouble else []
        if self._tie and self._fixed_at < overdue:
            return [Cause.UNTIED(self._fix_trouble or f"{settings.fix_topic} is silent")]
        return []

    def _on_odometry(self, arrival: float, message: Odometry) -> None:
        self._heard_at, self._sample = arrival, to_sample(message)
        self._observe(arrival, self._sample)

    def _on_imu(self, arrival: float, message: Imu) -> None:
        assert self._gnss
        self._heard_at = arrival
        if sample := self._gnss.take_imu(arrival, message):
            self._observe(arrival, sample)
            if self._odom and self._odom.get_subscription_count():
                self._odom.publish(to_odometry(sample, *self._gnss.lean))

    def _on_fix(self, arrival: float, message: NavSatFix) -> None:
        if self._gnss:
            self._gnss.take_fix(message)
            return
        self._fix_trouble, sample = fix_trouble(message), self._sample
        if self._tie and not self._fix_trouble:
            self._fixed_at = arrival
            if sample and arrival - self._heard_at < PAIRED and not flaw(sample):
                self._tie.take(arrival, message, sample)
