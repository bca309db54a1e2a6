"""The equations of motion that the filter and the optimiser share, in CasADi.

A *state* is x, y and yaw, followed by the model's own states. The first three of those are surge,
sway and yaw rate through the water. *Thrust* is a share of the most that each thruster gives.
"""

import math
from typing import NamedTuple

import casadi as ca

from koopman_mpc.codegen.records import Layout, Symbols, layout

POSE = 3
MEASURED = 6  # pose and velocity
BIAS_TIME = 3.0  # seconds in which a bias on the model's rates fades


class Sizes(NamedTuple):
    """How many states and inputs a model has, and the records that follow from that."""

    model_states: int
    inputs: int

    @property
    def states(self) -> int:
        return POSE + self.model_states

    @property
    def linearisation(self) -> Layout:
        """The rate of the model's states near a `point` of those states and thrust."""
        variables = self.model_states + self.inputs
        return layout(
            point=variables, rate=self.model_states, jacobian=(self.model_states, variables)
        )

    @property
    def disturbance(self) -> Layout:
        """What the model lacks: a `current` in the world frame, which stands for wind too; a
        `bias` on the rate of its states; and each thruster's `efficiency`."""
        return layout(current=2, bias=self.model_states, efficiency=self.inputs)

    @property
    def estimate(self) -> Layout:
        return layout(state=self.states, disturbance=self.disturbance)


TWIN_THRUSTERS = Sizes(3, 2)


def model_rate(near: Symbols, point: ca.SX) -> ca.SX:
    """What a linearisation gives for `point`. Derivatives pass through it, so to the filter and
    the optimiser it is as good as the model."""
    return near.rate + near.jacobian @ (point - near.point)


def pose_rate(yaw: ca.SX, velocity: ca.SX, current: ca.SX) -> ca.SX:
    """The kinematics, for a velocity through the water."""
    return ca.vertcat(rotate(velocity, yaw) + current, velocity[2])


def ground_velocity(state: ca.SX, current: ca.SX) -> ca.SX:
    """Surge, sway and yaw rate over the ground, as odometry has them."""
    return state[POSE:MEASURED] + ca.vertcat(rotate(current, -state[2]), 0)


def rotate(vector: ca.SX, angle: ca.SX) -> ca.SX:
    cos, sin = ca.cos(angle), ca.sin(angle)
    return ca.vertcat(cos * vector[0] - sin * vector[1], sin * vector[0] + cos * vector[1])


def wrap(angle: ca.SX) -> ca.SX:
    return angle - math.tau * ca.floor(angle / math.tau + 0.5)
