"""An agent's part of the graph that rviz draws beside the water."""

import math

from geometry_msgs.msg import Vector3
from rclpy.node import Node
from std_msgs.msg import ColorRGBA, Header
from visualization_msgs.msg import Marker, MarkerArray

from ddkl.distributed.peer import Peer
from ddkl_ros.geometry import marker, to_pose

CENTRE, RADIUS = (-4.0, 14.0), 4.0  # in the map, clear of the demo's track
AGREED, APART = -5.0, 0.0  # the powers of ten of disagreement that show green and red
GREY = (0.4, 0.4, 0.4)


class GraphDisplay:
    """A disc with a label, and half of each link, so that a dead agent leaves a gap."""

    def __init__(self, node: Node, peer: Peer, order: list[str]) -> None:
        self._node, self._peer = node, peer
        self._publisher = node.create_publisher(MarkerArray, "fleet_markers", 10)
        turn = math.tau / len(order)
        self._places = {
            name: complex(*CENTRE) + RADIUS * complex(math.sin(i * turn), math.cos(i * turn))
            for i, name in enumerate(order)
        }

    def publish(self) -> None:
        if self._publisher.get_subscription_count():
            self._publisher.publish(MarkerArray(markers=self._markers()))

    def _markers(self) -> list[Marker]:
        peer, trainer = self._peer, self._peer.trainer
        header = Header(stamp=self._node.get_clock().now().to_msg(), frame_id="map")
        colour, label = GREY, peer.name
        if trainer.history:
            disagreement = trainer.history[-1][2]
            power = min(max(math.log10(max(disagreement, 1e-12)), AGREED), APART)
            share = 0.0 if trainer.finished else (power - AGREED) / (APART - AGREED)
            colour = (0.1 + 0.8 * share, 0.8 - 0.6 * share, 0.2)
            label += f"\n{disagreement:.0e}"

        here = self._places[peer.name]
        neighbours = [n for n in peer.config.graph.neighbours(peer.name) if n not in peer.silent]
        ends = [end for name in neighbours for end in (here, (here + self._places[name]) / 2)]
        points = [(end.real, end.imag) for end in ends]
        links = marker(header, peer.name, Marker.LINE_LIST, points, colour, 0.12)
        disc = Marker(header=header, ns=peer.name, id=1, type=Marker.SPHERE, color=links.color)
        disc.pose, disc.scale = to_pose(here.real, here.imag, 0.0), Vector3(x=1.2, y=1.2, z=0.2)
        outside = here + 0.5 * (here - complex(*CENTRE))
        text = Marker(header=header, ns=peer.name, id=2, type=Marker.TEXT_VIEW_FACING, text=label)
        text.pose, text.scale = to_pose(outside.real, outside.imag, 0.0), Vector3(z=0.8)
        text.color = ColorRGBA(r=1.0, g=1.0, b=1.0, a=1.0)
        return [links, disc, text]
