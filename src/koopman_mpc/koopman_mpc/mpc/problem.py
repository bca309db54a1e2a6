"""One stage of the optimal control problem, in CasADi.

The model is linearised outside the solver and reaches it as numbers, so one solver serves every
model of the same sizes.
"""

import casadi as ca
import numpy as np

from ddkl.arrays import Array
from koopman_mpc.codegen.records import Layout, Record, flatten, layout, size, symbols
from koopman_mpc.mpc.cost import TERMS, Knot
from koopman_mpc.plant.equations import (
    POSE,
    Sizes,
    ground_velocity,
    model_rate,
    pose_rate,
    rotate,
    wrap,
)

DOUBLINGS = 5


def knot_layout(sizes: Sizes) -> Layout:
    return layout(state=sizes.states, previous_thrust=sizes.inputs, thrust=sizes.inputs)


def stage_layout(sizes: Sizes) -> Layout:
    affine = sizes.model_states, sizes.model_states + sizes.inputs + 1
    return layout(
        span=(),  # seconds
        centring=(),  # the share of the way through at which the model and the heading are taken
        disturbance=sizes.disturbance,
        bias_left=(),  # the share of the bias that has not faded by then
        maps=layout(next=affine, mean=affine),  # from [model's states; thrust; 1]
        thrust_bounds=(2, sizes.inputs),
        active_set=sizes.inputs,  # -1 or 1 where the last solution had thrust at a bound
        reference=POSE,
        damping=layout(state=sizes.states, thrust=sizes.inputs),  # Levenberg-Marquardt's
        **{name: term.parameters(sizes) for name, term in TERMS.items()},
    )


def empty_horizon(sizes: Sizes, count: int) -> tuple[Record, Array]:
    """The parameters and the knots of `count` stages, and of the end."""
    return np.zeros(count + 1, stage_layout(sizes)), np.zeros((count + 1, size(knot_layout(sizes))))


class Problem:
    """Expressions in `state`, `thrust` and `parameters`, whose fields are in `stage`.

    To the solver the state is `x`, which has the previous thrust too, so that changes can cost.
    """

    def __init__(self, sizes: Sizes) -> None:
        self.sizes = sizes
        self.knot, own = symbols(knot_layout(sizes))
        self.state, self.previous_thrust, self.thrust = vars(own).values()
        self.x = ca.vertcat(self.state, self.previous_thrust)
        self.parameters, self.stage = symbols(stage_layout(sizes))

    def next_x(self) -> ca.SX:
        return ca.vertcat(self.next_state(), self.thrust)

    def next_state(self) -> ca.SX:
        """The model, as the stage's maps have it, joined with the kinematics."""
        state, stage = self.state, self.stage
        affine = ca.vertcat(state[POSE:], self.thrust, 1)
        mean = stage.maps.mean @ affine
        yaw = state[2] + stage.centring * stage.span * mean[2]
        pose = state[:POSE] + stage.span * pose_rate(yaw, mean, stage.disturbance.current)
        return ca.vertcat(pose, stage.maps.next @ affine)

    def cost(self) -> tuple[ca.SX, ca.SX]:
        """The sum of `TERMS`, and its damped Gauss-Newton Hessian in [thrust; x].

        Gauss-Newton ignores how turning bends the track; the damping stands in for that.
        """
        state, stage, reference = self.state, self.stage, self.stage.reference
        error = ca.vertcat(
            rotate(state[:2] - reference[:2], -reference[2]),
            wrap(state[2] - reference[2]),
            ground_velocity(state, stage.disturbance.current),
        )
        knot, damping = Knot(state, self.previous_thrust, self.thrust, error), stage.damping
        total, hessian = 0, ca.diag(ca.vertcat(damping.thrust, damping.state, 0 * self.thrust))
        for name, term in TERMS.items():
            residuals = term.residuals(knot, getattr(stage, name))
            cost, weight = term.loss(ca.sumsqr(residuals), getattr(stage, name))
            slopes = ca.jacobian(residuals, ca.vertcat(self.thrust, self.x))
            total, hessian = total + cost, hessian + weight * (slopes.T @ slopes)
        return total, hessian

    def linearising_functions(self) -> list[ca.Function]:
        """Where between two knots to linearise the model, and the maps that follow from that."""
        stage, following = self.stage, ca.SX.sym("following", self.sizes.states)
        midway = self.state + stage.centring * (following - self.state)
        point = ca.vertcat(midway[POSE:], stage.disturbance.efficiency * self.thrust)
        flat, near = symbols(self.sizes.linearisation)
        variables = ca.vertcat(self.state[POSE:], self.thrust)
        rate = stage.bias_left * stage.disturbance.bias + model_rate(
            near, ca.vertcat(self.state[POSE:], stage.disturbance.efficiency * self.thrust)
        )
        offset = ca.substitute(rate, variables, ca.SX.zeros(variables.shape))
        maps = self._integrate(ca.horzcat(ca.jacobian(rate, variables), offset))
        return [
            ca.Function("stage_point", [self.knot, following, self.parameters], [point]),
            ca.Function("stage_maps", [flat, self.parameters], [maps]),
        ]

    def _integrate(self, rate: ca.SX) -> ca.SX:
        """A short step is doubled until it spans the stage, which stays stable where yaw is stiff.

        A stage without centring is one step that moves with its new velocity, as the paper has it.
        """
        stage, count = self.stage, self.sizes.model_states
        unchanged = ca.SX.eye(rate.size2())[:count, :]
        held = ca.SX.eye(rate.size2())[count:, :]
        step = stage.span / 2**DOUBLINGS * rate
        following, mean = unchanged + step, unchanged + step / 2
        for _ in range(DOUBLINGS):
            first_half = ca.vertcat(following, held)
            following, mean = following @ first_half, (mean + mean @ first_half) / 2
        single = unchanged + stage.span * rate
        return flatten(
            stage_layout(self.sizes)["maps"],
            next=ca.if_else(stage.centring, following, single),
            mean=ca.if_else(stage.centring, mean, single),
        )
