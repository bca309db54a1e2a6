"""An agent's part of the graph in rviz: between the boats, or else as a ring beside the water."""

import cmath
import math
from collections.abc import Sequence

from nav_msgs.msg import Odometry
from rclpy.node import Node
from visualization_msgs.msg import MarkerArray

from ddkl.distributed.peer import Peer
from ddkl.palette import GREY
from ddkl_ros.inbox import Inbox
from ddkl_ros.markers import LABEL_DISTANCE, TEXT_HEIGHT, Drawing

RING, RADIUS = -22 - 17j, 4.0  # m; the graph of agents without a boat
FOOT, ROW = -19.5j, -1.25j * TEXT_HEIGHT  # where agents with one say how learning ended


class GraphDisplay:
    """A label, and half of each link, so that a dead agent leaves a gap."""

    def __init__(self, node: Node, peer: Peer, order: list[str], odometry: Sequence[str]) -> None:
        """`odometry` has a topic for each of the first agents in `order`."""
        self._peer, self._number = peer, order.index(peer.name)
        self._publisher = node.create_publisher(MarkerArray, "fleet_markers", 10)
        turn = -math.tau / len(order)
        self._places = {
            name: RING + cmath.rect(RADIUS, math.pi / 2 + i * turn) for i, name in enumerate(order)
        }
        self._frame, self._inbox = "map", Inbox(node, depth=1)
        boats = dict(zip(order, odometry, strict=False))
        self._afloat = peer.name in boats
        for name in boats.keys() & {peer.name, *peer.config.graph.neighbours(peer.name)}:
            del self._places[name]
            self._follow(name, boats[name])

    def publish(self) -> None:
        if self._publisher.get_subscription_count():
            self._inbox.deliver()
            if self._peer.name in self._places:
                self._publisher.publish(self._draw().message)

    def _follow(self, name: str, topic: str) -> None:
        def move(_arrival: float, odometry: Odometry) -> None:
            position = odometry.pose.pose.position
            if cmath.isfinite(place := complex(position.x, position.y)):
                self._places[name], self._frame = place, odometry.header.frame_id or self._frame

        self._inbox.add(Odometry, topic, move)

    def _draw(self) -> Drawing:
        peer, trainer = self._peer, self._peer.trainer
        drawing, here = Drawing(self._frame, self._number), self._places[peer.name]
        linked = set(peer.config.graph.neighbours(peer.name)) & self._places.keys()
        there = [self._places[name] for name in linked if name not in peer.silent]
        ends = [end for place in there for end in (here, (here + place) / 2)]
        if trainer.finished and self._afloat:  # the water is the boats' from now on
            drawing.segments("links", ends, 0.07, GREY, alpha=0.4)
        else:
            drawing.segments("links", ends, 0.25)

        facts = [f"round {trainer.rounds}"]
        if trainer.history:
            facts.append(f"disagreement {trainer.history[-1][2]:.1g}")
        if not self._afloat:
            drawing.dots("agents", [here], 1.2)
            outside = RING + 1.8 * (here - RING)
            drawing.text("progress", outside, "\n".join([peer.name, *facts]), size=0.7)
        elif trainer.finished:
            words = f"{peer.name} finished in {', '.join(facts)}"
            drawing.text("progress", FOOT + self._number * ROW, words)
        else:
            drawing.text("progress", here - 1j * LABEL_DISTANCE, "\n".join(facts))
        return drawing
