"""acados's quadratic program, for when it is known which thrusts end up at their bounds.

One Riccati sweep then solves it exactly; shortcut.c runs these steps and checks the premise.
"""

import casadi as ca

from koopman_mpc.control.native import problem
from koopman_mpc.control.native.layout import INPUTS, STAGE, STATES
from koopman_mpc.control.native.symbols import record


def riccati_functions() -> list[ca.Function]:
    """With z = [change of state; 1], the cost to go has the slope `value` z, and `policy` z is the
    change of the next state, the change of thrust, and the cost's slope by that thrust.
    """
    state, thrust = ca.SX.sym("state", STATES), ca.SX.sym("thrust", INPUTS)
    planned = ca.SX.sym("planned", STATES)  # the next state, as the plan has it
    later = ca.SX.sym("value", STATES, STATES + 1)
    parameters, stage = record(STAGE)
    variables = ca.vertcat(thrust, state)
    cost, hessian = problem.cost(state, thrust, stage)
    slope = ca.horzcat(hessian, ca.gradient(cost, variables))
    final = slope[INPUTS:, INPUTS:]

    following = problem.next_state(state, thrust, stage)
    jacobian = ca.jacobian(following, variables)
    motion = ca.horzcat(jacobian, following - planned)
    slope = _mirror(slope + jacobian.T @ _compose(later, motion))

    free, pinned = ca.diag(stage.pinned == 0), ca.diag(stage.pinned != 0)
    low, high = ca.horzsplit(stage.thrust_bounds.T)
    to_bound = ca.horzcat(ca.SX(INPUTS, STATES), ca.if_else(stage.pinned > 0, high, low) - thrust)
    law = ca.solve(
        free @ slope[:INPUTS, :INPUTS] + pinned, pinned @ to_bound - free @ slope[:INPUTS, INPUTS:]
    )
    change = ca.vertcat(law, ca.horzcat(ca.SX.eye(STATES), ca.SX(STATES, 1)))
    slope = _compose(slope, change)
    policy = ca.vertcat(_compose(motion, change), law, slope[:INPUTS, :])

    knots = ca.vertcat(state, thrust, planned)
    results = [ca.densify(_mirror(slope[INPUTS:, :])), ca.densify(policy.T)]
    return [
        ca.Function("riccati_start", [ca.vertcat(state, thrust), parameters], [ca.densify(final)]),
        ca.Function("riccati_step", [knots, parameters, later], results),
    ]


def _mirror(slope: ca.SX) -> ca.SX:
    """A Hessian beside a gradient, with only the Hessian's upper half left to compute."""
    return ca.horzcat(ca.triu2symm(ca.triu(slope[:, :-1])), slope[:, -1])


def _compose(after: ca.SX, before: ca.SX) -> ca.SX:
    """Of affine maps, whose last column is the constant."""
    composed = after[:, :-1] @ before
    composed[:, -1] += after[:, -1]
    return composed
