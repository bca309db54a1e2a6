"""The mission file and the fence, as the controller would place them around the boat."""

import math
from collections.abc import Iterator

import numpy as np

from ddkl.errors import InputError
from ddkl_cli.doctor.check import Check, expect
from koopman_mpc.io.area import FILES, AreaParameters
from koopman_mpc.io.frames import NO_DATUM
from koopman_mpc.io.geodesy import Datum
from koopman_mpc.io.plans import Plan
from koopman_mpc.safety.odometry import Sample


def check_area(
    settings: AreaParameters, datum: Datum | None, boat: Sample | None
) -> Iterator[Check]:
    """Yields nothing where there is neither."""
    try:
        files = {name: settings.read(name) for name in FILES}
        yield from _check_mission(settings.mission, files["mission"])
        if not datum and (files["mission"].path or settings.on_earth(files)):
            yield Check(
                "FAIL", "the mission or fence cannot be placed", f"without a fix, {NO_DATUM}"
            )
        elif boat and (geofence := settings.geofence(files, datum)):
            position = np.array(boat.pose[:2])
            if not geofence.open:
                clear = bool(geofence.room(position[None])[0] >= 0)
                finding = (
                    f"the boat is {'' if clear else 'not '}within its fence and clear of obstacles"
                )
                yield expect(clear, finding, "bring it there before you arm", vital=False)
            if datum and files["mission"].path:
                path = datum.place(files["mission"].path)
                yield Check(
                    "ok", f"the path begins {math.dist(path[0], position):.0f} m from the boat"
                )
                geofence.room_at(path[-1])
    except InputError as error:
        yield Check("FAIL", str(error), "mend the mission or the fence")


def _check_mission(name: str, plan: Plan) -> Iterator[Check]:
    if plan.path:
        yield Check("ok", f"{name} has {len(plan.path)} waypoints")
    if plan.left_out:
        finding = f"{name} is followed without its {', '.join(sorted(plan.left_out))}"
        yield Check("warn", finding, "ddkl sails from waypoint to waypoint at path_speed")
