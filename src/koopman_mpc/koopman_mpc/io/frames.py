"""Bringing an order into the world frame: from the Earth's by the datum, and others' through TF."""

import math
from functools import cached_property
from typing import Any

import numpy as np
from geometry_msgs.msg import Transform
from rclpy.node import Node
from rclpy.time import Time

from ddkl.errors import InputError
from ddkl_ros.geometry import to_matrix
from koopman_mpc.io.geodesy import EARTH_FRAME, Datum
from koopman_mpc.io.odometry import seconds
from koopman_mpc.io.order import Order
from koopman_mpc.safety.odometry import OdometryGuard

STALE = 5.0  # s by which a transform may be older than the odometry
LEVEL = math.cos(math.radians(45))  # a frame that leans more, as a camera's does, has no heading
NO_DATUM = "nothing says where on Earth the boat is: set fix_topic or datum"


class NoTransformError(InputError):
    """TF does not know it, or not yet."""


class Frames:
    """Listens to TF only from the first order that needs it, and only where `tf2_ros` exists.

    Attributes:
        datum: None while it is not known.
    """

    def __init__(
        self, node: Node, odometry: OdometryGuard, datum: Datum | None, expects_datum: bool
    ) -> None:
        self._node, self._odometry, self._expects_datum = node, odometry, expects_datum
        self.datum = datum

    def place(self, order: Order) -> Order | None:
        """The order in the world frame, or None while it is too early to say."""
        if not (world := self._odometry.frame):
            return None
        order.check()
        if len(order.frames) > 1:
            raise InputError(f"it mixes the frames {' and '.join(sorted(order.frames))}")
        if order.frames <= {world}:
            return order
        (frame,) = order.frames
        if frame != EARTH_FRAME:
            return self._transformed(order, frame, world)
        if not self._expects_datum:
            raise InputError(NO_DATUM)
        return order.at(self.datum.place(order.points[:, ::-1])) if self.datum else None

    def _transformed(self, order: Order, frame: str, world: str) -> Order:
        """Only once, so that a goal in the boat's own frame does not run ahead of it."""
        try:
            transform = self._look_up(world, frame, order.stamp)
        except InputError as error:
            apart = f"it is in the frame '{frame}', and odometry in '{world}'"
            raise type(error)(f"{apart}; {error}") from None
        turn, offset = to_matrix(transform.rotation), transform.translation
        if not abs(turn[2, 2]) > LEVEL:
            raise InputError(f"the frame '{frame}' is far from level")
        points = np.column_stack([order.points, order.heights]) @ turn[:2].T + (offset.x, offset.y)
        bow = order.goal[2] if order.goal else 0.0
        east, north = turn[:2, :2] @ np.array([math.cos(bow), math.sin(bow)])
        return order.at(points, math.atan2(north, east))

    def _look_up(self, world: str, frame: str, stamp: float) -> Transform:
        """As of the stamp where TF knows that time, and else the latest."""
        if not self._buffer:
            raise InputError("without tf2_ros there are no transforms")
        for time in Time(seconds=max(stamp, 0)), Time():
            if self._buffer.can_transform(world, frame, time):
                found, sample = (
                    self._buffer.lookup_transform(world, frame, time),
                    self._odometry.latest,
                )
                taken = seconds(found.header.stamp)  # zero for a static one
                if not (taken and sample and sample.stamp - taken > STALE):
                    return found.transform
        raise NoTransformError("TF has no recent transform between the two")

    @cached_property
    def _buffer(self) -> Any:
        try:
            from tf2_ros import Buffer, TransformListener
        except ImportError:  # the PyPI wheels have none
            return None
        self._listener = TransformListener(buffer := Buffer(), self._node)
        return buffer
