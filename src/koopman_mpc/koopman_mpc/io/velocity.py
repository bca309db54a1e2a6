"""`cmd_vel`, as Nav2 and joysticks send it."""

from geometry_msgs.msg import Twist, TwistStamped
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.subscription import Subscription

from koopman_mpc.io.odometry import seconds
from koopman_mpc.io.orders import Orders
from koopman_mpc.safety.clocks import OTHER_CLOCK
from koopman_mpc.safety.faults import Cause, Fault, Monitor

TOPIC = "cmd_vel"
KINDS = {"geometry_msgs/msg/Twist": Twist, "geometry_msgs/msg/TwistStamped": TwistStamped}
# Any publisher matches this, and neither a backlog nor a latched command ever arrives.
LATEST = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)


class VelocityReceiver(Monitor):
    """Passes each command on, and ends them once none has come for `timeout` of the boat's time.

    Jazzy's packages send either kind of message, and a node can hear only one kind on a topic. So
    it subscribes to the kind that is being published.

    Args:
        accept: The owner has asked for this. The topic is so common that it may be another node's.
    """

    def __init__(self, node: Node, orders: Orders, accept: bool, timeout: float) -> None:
        self._node, self._orders, self._accept, self._timeout = node, orders, accept, timeout
        self._topic = node.resolve_topic_name(TOPIC)
        self._subscription: Subscription | None = None
        self._now = self._heard_at = 0.0
        self._refusal = ""

    def match(self) -> None:
        """Call a few times a second."""
        offered = (each.topic_type for each in self._node.get_publishers_info_by_topic(self._topic))
        kinds = [KINDS[name] for name in offered if name in KINDS]
        if not kinds:
            self._refusal = ""
        elif not (self._subscription and self._subscription.msg_type in kinds):
            if self._subscription:
                self._node.destroy_subscription(self._subscription)
            self._subscription = self._node.create_subscription(kinds[0], TOPIC, self._take, LATEST)

    def faults(self, now: float) -> list[Fault]:
        self._now = now
        if abs(now - self._heard_at) > self._timeout:  # the first odometry may set the time back
            self._orders.end_velocity()
        return [Cause.ORDER_REFUSED("velocity", self._refusal)] if self._refusal else []

    def _take(self, message: Twist | TwistStamped) -> None:
        self._refusal = "" if self._accept else "only with accept_cmd_vel may it drive the boat"
        if isinstance(message, TwistStamped):
            stamp = seconds(message.header.stamp)
            age = 1e-9 * self._node.get_clock().now().nanoseconds - stamp
            if stamp and self._timeout < age < OTHER_CLOCK:
                self._refusal = "its stamp is older than cmd_vel_timeout"
            message = message.twist
        if not self._refusal:
            self._heard_at = self._now
            self._orders.take_velocity(message.linear.x, message.angular.z)
