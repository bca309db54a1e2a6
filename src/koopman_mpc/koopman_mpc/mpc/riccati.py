"""acados's quadratic program, for when it is known which thrusts end up at their bounds.

One Riccati sweep then solves it exactly; shortcut.c runs these steps and checks the premise.
"""

import casadi as ca

from koopman_mpc.mpc.problem import Problem


def riccati_functions(problem: Problem) -> list[ca.Function]:
    """With z = [change of state; 1], the cost to go has the slope `value` z, and `policy` z is the
    change of the next state, the change of thrust, and the cost's slope by that thrust.
    """
    state, thrust, stage = problem.x, problem.thrust, problem.stage
    states, inputs = state.numel(), thrust.numel()
    planned = ca.SX.sym("planned", states)  # the next state, as the plan has it
    later = ca.SX.sym("value", states, states + 1)
    variables = ca.vertcat(thrust, state)
    cost, hessian = problem.cost()
    slope = ca.horzcat(hessian, ca.gradient(cost, variables))
    final = slope[inputs:, inputs:]

    following = problem.next_x()
    jacobian = ca.jacobian(following, variables)
    motion = ca.horzcat(jacobian, following - planned)
    slope = _mirror(slope + jacobian.T @ _compose(later, motion))

    free, pinned = ca.diag(stage.active_set == 0), ca.diag(stage.active_set != 0)
    low, high = ca.horzsplit(stage.thrust_bounds.T)
    to_bound = ca.horzcat(
        ca.SX(inputs, states), ca.if_else(stage.active_set > 0, high, low) - thrust
    )
    law = ca.solve(
        free @ slope[:inputs, :inputs] + pinned, pinned @ to_bound - free @ slope[:inputs, inputs:]
    )
    change = ca.vertcat(law, ca.horzcat(ca.SX.eye(states), ca.SX(states, 1)))
    slope = _compose(slope, change)
    policy = ca.vertcat(_compose(motion, change), law, slope[:inputs, :])

    here = [problem.knot, problem.parameters]
    results = [ca.densify(_mirror(slope[inputs:, :])), ca.densify(policy.T)]
    return [
        ca.Function("riccati_start", here, [ca.densify(final)]),
        ca.Function("riccati_step", [*here, planned, later], results, {"cse": True}),
    ]


def _mirror(slope: ca.SX) -> ca.SX:
    """A Hessian beside a gradient, with only the Hessian's upper half left to compute."""
    return ca.horzcat(ca.triu2symm(ca.triu(slope[:, :-1])), slope[:, -1])


def _compose(after: ca.SX, before: ca.SX) -> ca.SX:
    """Of affine maps, whose last column is the constant."""
    composed = after[:, :-1] @ before
    composed[:, -1] += after[:, -1]
    return composed
