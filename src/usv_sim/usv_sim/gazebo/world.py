"""A vessel's description as a Gazebo world, with the heave, roll and pitch that it leaves out."""

import math
from itertools import product
from pathlib import Path

from ddkl.errors import InputError
from usv_sim.boat import Triple
from usv_sim.vessel import STEP, Vessel

HERE = Path(__file__).parent
ITERATIONS = 5  # of Gazebo's physics in one of our steps: 4 ms each, as in VRX
ORIGIN = 47.0, 8.0  # latitude and longitude of x = y = 0
DENSITY, GRAVITY = 1000.0, 9.8
PROPELLER = 1e-4  # its share of the mass: Gazebo wants a body to push on


def describe_world(vessel: Vessel, current: tuple[float, float], pose: Triple) -> str:
    """Two floats that lie half under water, with a thruster at the keel of each stern."""
    centre = vessel.sway_yaw_coupling / vessel.mass  # of mass, ahead of the origin
    yaw_inertia = vessel.yaw_inertia - vessel.mass * centre**2
    if yaw_inertia <= 0:
        raise InputError("no rigid body has this vessel's sway_yaw_coupling, so Gazebo has none")
    width = vessel.beam / 5
    draught = vessel.mass / (DENSITY * 2 * vessel.length * width)
    roll_inertia, pitch_inertia = 0.3 * yaw_inertia, 0.8 * yaw_inertia  # a hull is long and flat
    bobbing = math.sqrt(GRAVITY / draught)  # rad/s; damping at that rate ends it within a swing
    # Graded buoyancy ignores cylinders, and takes a box for level, so each float is two boxes.
    fore, side = vessel.length / 4, (vessel.beam - width) / 2
    floats = [
        f'<collision name="float_{number}"><pose>{x} {y} 0 0 0 0</pose>'
        f"<geometry><box><size>{vessel.length / 2} {width} {2 * draught}</size></box></geometry>"
        "</collision>"
        for number, (x, y) in enumerate(product((centre + fore, centre - fore), (side, -side)))
    ]
    propeller = {"x": -vessel.length / 2, "z": -draught, "mass": PROPELLER * vessel.mass}
    thrusters = [
        (HERE / "thruster.sdf").read_text().format(side=name, y=y, **propeller)
        for name, y in (("left", vessel.thrusters.offset), ("right", -vessel.thrusters.offset))
    ]
    template = (HERE / "world.sdf").read_text()
    return template.format(
        physics_step=STEP / ITERATIONS,
        rate=1 / STEP,
        latitude=ORIGIN[0],
        longitude=ORIGIN[1],
        density=DENSITY,
        current=current,
        x=pose[0],
        y=pose[1],
        yaw=pose[2],
        vessel=vessel,
        centre=centre,
        mass=(1 - 2 * PROPELLER) * vessel.mass,
        inertia=(roll_inertia, pitch_inertia, yaw_inertia),
        damping=[bobbing * each for each in (vessel.mass, roll_inertia, pitch_inertia)],
        floats="".join(floats),
        thrusters="".join(thrusters),
    )
