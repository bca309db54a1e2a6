"""What a real boat, with no simulator, shows in rviz and on `tracking`."""

import math

import numpy as np
import pytest
from visualization_msgs.msg import Marker, MarkerArray

from ddkl_msgs.msg import Tracking
from koopman_mpc.io.tracking import cross_track_error


@pytest.mark.parametrize(
    ("place", "error"), [(4 + 1j, 1), (4 - 2j, -2), (11 + 6j, -1), (-3 + 1j, 1)]
)
def test_the_cross_track_error_is_to_port_of_the_nearest_leg(place, error):
    way = np.array([(0, 0), (10, 0), (10, 0), (10, 10)])
    assert cross_track_error(way, place) == pytest.approx(error)


@pytest.mark.long
def test_a_real_boat_is_drawn_in_its_own_frame_and_a_fault_is_red_and_named(harbour):
    def drawn():
        return {each.ns: each for each in drawings[-1].markers if each.action == Marker.ADD}

    harbour.tamper = lambda odometry: setattr(odometry.header, "frame_id", "lake")
    drawings = harbour.listen(MarkerArray, "tracking_markers")
    numbers = harbour.listen(Tracking, "tracking")
    harbour.start("control", harbour.model_file, "--armed", label="heron")
    harbour.wait(lambda: numbers and drawings)
    assert numbers[-1].state == Tracking.WAITING and math.isnan(numbers[-1].distance)

    harbour.send_goal((500, 0, 0), "lake")
    harbour.wait(lambda: numbers[-1].distance < 498)
    assert numbers[-1].state == Tracking.UNDER_WAY and abs(numbers[-1].cross_track_error) < 0.5
    markers = drawn()
    assert {each.header.frame_id for each in markers.values()} == {"lake"}
    assert all(each.lifetime.sec for each in markers.values())
    assert markers["label"].text.startswith("heron: under way\n49")
    assert markers["track"].points[0].x < 0.2 and markers["hull"].points[0].x > 2
    assert {"plan", "left thrust"} <= markers.keys() and "fault" not in markers

    harbour.tamper = lambda odometry: False
    harbour.wait(lambda: "fault" in drawn() and numbers[-1].state == Tracking.FAULT)
    label = drawn()["label"]
    assert "odometry" in label.text and label.color.r > 2 * label.color.g
