"""Mission and fence files, and their place in the world frame."""

import json
from pathlib import Path

import numpy as np
import pytest

from ddkl.errors import InputError
from koopman_mpc.guidance.geofence import Area, Geofence
from koopman_mpc.io.geodesy import Datum
from koopman_mpc.io.plans import read_plan

FOLDER = Path(__file__).parent / "plans"  # one bay, in each format
HOME = Datum(60.4, 5.3)
PATH = [(60.4001, 5.3001), (60.4004, 5.3001), (60.4004, 5.3008)]
SQUARE = [[5.3, 60.4], [5.301, 60.4], [5.301, 60.401], [5.3, 60.401], [5.3, 60.4]]
ISLAND = [[5.3004, 60.4004], [5.3006, 60.4004], [5.3005, 60.4006], [5.3004, 60.4004]]


@pytest.fixture
def read(tmp_path):
    def read(content, encoding="utf-8"):
        text = content if isinstance(content, str) else json.dumps(content)
        (tmp_path / "file").write_bytes(text.encode(encoding))
        return read_plan(tmp_path / "file")

    return read


def waypoints(*items, frame=3):
    """Each is a command, its first two parameters and its place, after the home position."""
    rows = enumerate([(16, 0, 0, 60.4, 5.3), *items])
    lines = (f"{n} 0 {frame} {c} {p} {q} 0 0 {lat} {lon} 0 1" for n, (c, p, q, lat, lon) in rows)
    return "\n".join(["QGC WPL 110", *lines])


def features(*shapes):
    each = (
        {"type": "Feature", "geometry": {"type": kind, "coordinates": where}, "properties": own}
        for kind, where, own in shapes
    )
    return {"type": "FeatureCollection", "features": list(each)}


def allows(plan, *places):
    return (Geofence(plan.added_to(Area(), HOME), 0.0).room(HOME.place(places)) > 0).tolist()


@pytest.mark.parametrize(
    ("datum", "place", "metres"),
    [  # by the lengths of a degree on WGS 84
        (Datum(0, 0), (0.001, 0.001), (111.319, 110.574)),
        (Datum(-45, 170, 5 + 7j), (-45.001, 170), (5, 7 - 111.132)),
        (Datum(60, 179.9995), (60, -179.9995), (55.8, 0)),
    ],
)
def test_degrees_become_true_metres(datum, place, metres):
    assert datum.place(place)[0] == pytest.approx(metres, abs=0.002)
    assert datum.to_metres(*place) == pytest.approx(complex(*metres), abs=0.002)


@pytest.mark.parametrize("place", [(5.3, 60.4), (-60.4, -174.7), (np.nan, 5), (91, 5)])
def test_a_place_that_cannot_be_meant_is_refused(place):
    with pytest.raises(InputError, match=r"swapped|no place on Earth"):
        HOME.place([PATH[0], place])


@pytest.mark.parametrize("file", sorted(FOLDER.iterdir()), ids=lambda file: file.suffix)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_every_format_gives_the_same_path_and_area(read, file, encoding):
    plan = read(file.read_text().replace("\n", "\r\n"), encoding)
    assert (plan.path, plan.left_out) == (PATH, set())
    rock, beside_it, ashore = (60.40024, 5.3005), (60.40025, 5.3005), (60.402, 5.3)
    assert allows(plan, *PATH, beside_it, rock, ashore) == [True] * 4 + [False] * 2


def test_waypoints_that_went_through_a_spreadsheet_are_read(read):
    header, *lines = (FOLDER / "bay.waypoints").read_text().splitlines()
    rows = (";".join(f'"{float(word)}"' for word in line.split()) for line in lines)
    assert read("\n".join([f'"{header}";;', *rows])).path == PATH


def test_jumps_and_a_return_are_followed_and_the_rest_is_named(read):
    a, b, c = PATH
    items = (16, 5, 0, *a), (178, 0, 2, 0, 0), (16, 0, 0, *b), (177, 1, 1, 0, 0), (20, 0, 0, 0, 0)
    plan = read(waypoints(*items, (16, 0, 0, *c)))
    assert plan.path == [a, b, a, b, (60.4, 5.3)]
    assert plan.left_out == {"waits", "changes of speed"}


@pytest.mark.parametrize(
    "shapes",
    [
        [("Polygon", [SQUARE, ISLAND], None)],
        [("Polygon", [SQUARE], {}), ("MultiPolygon", [[ISLAND]], {"INCLUSION": "false"})],
    ],
)
def test_an_island_is_a_hole_or_a_marked_polygon(read, shapes):
    places = (60.4002, 5.3005), (60.4005, 5.3005), (60.4015, 5.3005)
    assert allows(read(features(*shapes)), *places) == [True, False, False]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("<kml/>", "begins neither"),
        ('{"fileType": "Plan",', "line 1: this is not valid JSON"),
        ('{"a":' * 9999, "nested too deeply"),
        ("QGC WPL 120", "only QGC WPL 110"),
        (waypoints().replace(".", ","), "line 2: has 14 values"),
        (waypoints((16, 0, 0, "north", 5)), "line 3: .*'north'"),
        (waypoints((16, 0, 0, 604001000, 53001000)), "no place on Earth"),
        (waypoints((16, 0, 0, 10, 10), frame=1), "frame 1 is not latitude and longitude"),
        (waypoints((16, 0, 0, *PATH[0]), (177, 1, -1, 0, 0)), "line 4: a path has to end"),
        (waypoints(*[(5001, 4, 0, *each) for each in PATH]), "4 corners of this polygon"),
        (waypoints((5004, 0, 0, *PATH[0])), "radius must be positive"),
        ({"fileType": "Plan", "mission": {"items": [{"complexItemType": "Scan"}]}}, "this Scan"),
        (features(("Polygon", [SQUARE], {}), ("Polygon", [ISLAND], {})), "several polygons"),
        (features(("Polygon", [[SQUARE[n] for n in (0, 2, 1, 3)]], {})), "crosses itself"),
        (features(("LineString", [[5.3], [5.3, 60.4]], {})), "shape 1"),
        (features() | {"crs": {"properties": {"name": "EPSG:32632"}}}, "save it in WGS 84"),
    ],
    ids=lambda each: str(each)[:25],
)
def test_a_file_that_cannot_be_followed_is_refused_with_the_cause(read, content, words):
    with pytest.raises(InputError, match=f"file: .*{words}"):
        read(content)
