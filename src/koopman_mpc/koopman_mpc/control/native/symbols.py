"""CasADi's view of the shared records and of angles."""

import math
from types import SimpleNamespace

import casadi as ca
import numpy as np


def record(layout: np.dtype[np.void]) -> tuple[ca.SX, SimpleNamespace]:
    """A vector of symbols that is laid out like `layout`, and its fields by name."""
    flat, fields, start = ca.SX.sym("record", layout.itemsize // 8), {}, 0
    for name in layout.names or ():
        shape = layout[name].shape
        part = flat[start : start + math.prod(shape)]
        fields[name] = ca.reshape(part, shape[::-1]).T if len(shape) == 2 else part
        start += part.numel()
    return flat, SimpleNamespace(**fields)


def rotate(vector: ca.SX, angle: ca.SX) -> ca.SX:
    cos, sin = ca.cos(angle), ca.sin(angle)
    return ca.vertcat(cos * vector[0] - sin * vector[1], sin * vector[0] + cos * vector[1])


def wrap(angle: ca.SX) -> ca.SX:
    return angle - math.tau * ca.floor(angle / math.tau + 0.5)


def over_ground(state: ca.SX, current: ca.SX) -> ca.SX:
    """The state with its velocity over the ground, as odometry has it."""
    return state + ca.vertcat(0, 0, 0, rotate(current, -state[2]), 0)


def pose_rate(yaw: ca.SX, velocity: ca.SX, current: ca.SX) -> ca.SX:
    """The kinematics, for a velocity through the water."""
    return ca.vertcat(rotate(velocity, yaw) + current, velocity[2])
