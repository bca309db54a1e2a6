"""The simulation in rviz: the boats with their transforms, the weather, and a caption."""

from collections.abc import Sequence

from geometry_msgs.msg import TransformStamped, Vector3
from rclpy.node import Node
from visualization_msgs.msg import MarkerArray

from ddkl.palette import GREY, INK
from ddkl_ros.markers import Drawing
from usv_sim.boat_topics import BoatTopics
from usv_sim.parameters import SimulatorParameters

try:
    from tf2_msgs.msg import TFMessage
except ImportError:  # the PyPI wheels have none, and nothing here needs it
    TFMessage = None

CAPTION, WIND, CURRENT = 25.5j, 27 + 2j, 27 - 7j  # where they are, around the demo's water
WEATHER_ARROW = 4.0  # m
LEARNING = "1. Learning: the agents trade model parameters over their links until they agree"
TRACKING = "2. Tracking: each boat steers to its goal with its own copy of the model"


class SeaDisplay:
    def __init__(
        self, node: Node, settings: SimulatorParameters, boats: Sequence[BoatTopics]
    ) -> None:
        self._settings, self._boats = settings, boats
        self._markers = node.create_publisher(MarkerArray, "boat_markers", 1)
        # Relative, so that a simulation in a namespace cannot disturb a real boat's transforms.
        self._transforms = TFMessage and node.create_publisher(TFMessage, "tf", 100)

    def publish_transforms(self) -> None:
        if not (self._transforms and self._transforms.get_subscription_count()):
            return
        links = []
        for odometry in (each.odometry for each in self._boats if each.odometry.header.frame_id):
            pose = odometry.pose.pose
            link = TransformStamped(header=odometry.header, child_frame_id=odometry.child_frame_id)
            link.transform.translation = Vector3(x=pose.position.x, y=pose.position.y)
            link.transform.rotation = pose.orientation
            links.append(link)
        self._transforms.publish(TFMessage(transforms=links))

    def publish_markers(self, under_way: bool) -> None:
        if not self._markers.get_subscription_count():
            return
        drawings = [each.draw() for each in self._boats]
        sea, settings = drawings[0], self._settings
        _draw_flow(sea, "wind", WIND, complex(*settings.wind))
        _draw_flow(sea, "current", CURRENT, complex(*settings.current))
        if settings.boats:
            sea.text("caption", CAPTION, TRACKING if under_way else LEARNING, INK, size=1.6)
        markers = [marker for drawing in drawings for marker in drawing.message.markers]
        self._markers.publish(MarkerArray(markers=markers))


def _draw_flow(drawing: Drawing, name: str, place: complex, velocity: complex) -> None:
    if velocity:
        reach = WEATHER_ARROW * velocity / abs(velocity)
        drawing.arrow(name, place - reach / 2, reach, 0.4, GREY)
        words = f"{name} {abs(velocity):.2g} m/s"
        drawing.text(f"{name} speed", place - 0.75j * WEATHER_ARROW, words, INK)
