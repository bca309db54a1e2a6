"""The weights that suit each task, where they differ from those beside the terms in `mpc.cost`."""

from dataclasses import replace

import numpy as np

from ddkl.arrays import Array
from koopman_mpc.codegen.records import Record
from koopman_mpc.mpc.cost import (
    LEVER,
    Course,
    Damping,
    Power,
    ThrustRate,
    Tracking,
    Velocity,
    Weights,
)

__all__ = ["LEVER", "Weights"]  # for the tasks, besides all that is defined here

NO_WALL = (0.0, 0.0, 1e3)

TO_GOAL = Weights()
ON_STATION = Weights(
    tracking=Tracking(across=1.0, heading=0.8, lateness=0.0, terminal=0.3),
    power=Power(1.0),
    thrust_rate=ThrustRate(20.0),
)
# To a goal beyond the horizon, which is too short to show that turning about pays.
ON_PASSAGE = Weights(course=Course(5.0, lateness=3.0), thrust_rate=ThrustRate(1.0))
# Staying on the line comes before keeping to the clock, and before going bow first.
ON_ROUTE = Weights(
    tracking=Tracking(
        along=0.3,
        across=3.0,
        heading=0.0,
        stopping=0.0,
        huber_delta=0.2,
        lateness=0.0,
        terminal=0.0,
    ),
    course=Course(0.1),
    power=Power(0.02),
    thrust_rate=ThrustRate(1.5),
    damping=Damping(yaw=1.0),
)
AT_VELOCITY = Weights(
    tracking=replace(ON_ROUTE.tracking, along=0.0, across=0.0),
    velocity=Velocity(10.0),
    power=ON_ROUTE.power,
    thrust_rate=ThrustRate(1.0),
    damping=Damping(yaw=0.1),
)


def start_times(stages: Record) -> Array:
    return np.cumsum(stages["span"]) - stages["span"]
