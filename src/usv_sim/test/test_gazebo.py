"""Gazebo moves a vessel as our own physics does, and its sensors tell of the same motion."""

import math
from contextlib import closing

import numpy as np
import pytest
from pydantic import ValidationError
from scipy.spatial.transform import Rotation

from usv_sim.boat import Boat, Conditions
from usv_sim.gazebo.boat import GazeboBoat
from usv_sim.gazebo.world import ORIGIN
from usv_sim.parameters import SimulatorParameters
from usv_sim.vessel import load_vessel

START = 3.0, -2.0, 0.5
METRES_PER_DEGREE = 111_171, 76_056  # of latitude and longitude at the origin


def manoeuvre(boat):
    states = []
    for commands in (0.3, 0.3), (0.1, 0.3), (-0.3, -0.1):
        for _ in range(150):
            boat.command(*commands)
            states.append(boat.step())
    return np.array(states)


@pytest.mark.long
@pytest.mark.usefixtures("gazebo")
@pytest.mark.parametrize(("name", "current"), [("vrx_wamv", (0.2, -0.3)), ("otter", (0, 0))])
def test_both_simulators_agree_and_gazebo_repeats_itself(name, current):
    setting = load_vessel(name), Conditions(current=current), START
    boat, twin = GazeboBoat(*setting), GazeboBoat(*setting)
    with closing(boat.bridge), closing(twin.bridge):
        ours, theirs, again = map(manoeuvre, (Boat(*setting), boat, twin))
    assert np.array_equal(theirs, again)
    assert theirs[-1, 1:] == pytest.approx(ours[-1, 1:], abs=0.1)

    readings, state = boat.bridge.readings, boat.state
    north, east = np.subtract(readings.fix[:2], ORIGIN) * METRES_PER_DEGREE
    assert math.dist((east, north), state[1:3]) < 0.03
    heading = Rotation.from_quat(readings.attitude).as_euler("ZYX")[0]
    assert (heading, readings.angular_velocity[2]) == pytest.approx(state[3::3], abs=0.02)


@pytest.mark.parametrize("weather", [{"wind": (3, 0)}, {"wave_height": 0.2}, {"mishap": "aground"}])
def test_what_gazebo_would_leave_out_is_refused(weather):
    with pytest.raises(ValidationError, match="no wind, waves"):
        SimulatorParameters(gazebo=True, **weather)
