"""One stage of the optimal control problem, in CasADi. `stage` has the fields of `STAGE`."""

from collections.abc import Callable
from types import SimpleNamespace

import casadi as ca

from koopman_mpc.control.native.symbols import over_ground, pose_rate, rotate, wrap

Dynamics = Callable[[ca.SX, ca.SX, SimpleNamespace], ca.SX]

HINGE_ROUNDING = 0.3


def next_state(state: ca.SX, thrust: ca.SX, stage: SimpleNamespace) -> ca.SX:
    """The learned velocities, as affine maps that `linearise.c` fits, joined with the kinematics.

    The boat advances along the heading that it has a share `centring` of the way through.
    """
    affine = ca.vertcat(state[3:], thrust, 1)
    mean = stage.mean_velocity @ affine
    yaw = state[2] + stage.centring * stage.span * mean[2]
    pose = state[:3] + stage.span * pose_rate(yaw, mean, stage.current)
    return ca.vertcat(pose, stage.next_velocity @ affine)


def cost(state: ca.SX, thrust: ca.SX, stage: SimpleNamespace) -> tuple[ca.SX, ca.SX]:
    """The cost, and a positive definite stand-in for its Hessian in [thrust; state].

        urgency √(‖D e‖² + softness²) + ½ ‖S [e; thrust]‖² + ½ ‖trespass‖²

    e is the error along and across the reference pose, in heading, and the velocity over the
    ground. The root grows like a distance, so the last metre counts as much as the first: the
    boat neither dawdles nor gives up on a small sideways offset.
    """
    error = ca.vertcat(
        rotate(state[:2] - stage.reference[:2], -stage.reference[2]),
        wrap(state[2] - stage.reference[2]),
        over_ground(state, stage.current)[3:],
    )
    offset = stage.distance_weights * error
    distance = ca.sqrt(ca.sumsqr(offset) + stage.softness**2)
    squares = ca.vertcat(stage.square_weights * ca.vertcat(error, thrust), _trespass(state, stage))

    variables = ca.vertcat(thrust, state)
    offset_slope, squares_slope = ca.jacobian(offset, variables), ca.jacobian(squares, variables)
    # Gauss-Newton ignores how turning bends the track; the damping stands in for that.
    hessian = (
        stage.urgency / distance * offset_slope.T @ offset_slope
        + squares_slope.T @ squares_slope
        + ca.diag(ca.vertcat(stage.damping[state.numel() :], stage.damping[: state.numel()]))
    )
    return stage.urgency * distance + ca.sumsqr(squares) / 2, hessian


def _trespass(state: ca.SX, stage: SimpleNamespace) -> ca.SX:
    """How far past its bounds the velocity is, and the position past each wall a x + b y ≤ c.

    Penalties keep the problem solvable wherever wind or a person has put the boat.
    """
    velocity, (low, high) = state[3:], ca.horzsplit(stage.velocity_bounds.T)
    excess = ca.vertcat(
        stage.velocity_weights * (velocity - high),
        stage.velocity_weights * (low - velocity),
        stage.walls @ ca.vertcat(state[:2], -1),
    )
    return (excess + ca.sqrt(excess**2 + HINGE_ROUNDING**2)) / 2
