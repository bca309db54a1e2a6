"""The optimal control problem, as acados takes it.

The model reaches the solver as parameters, linearised for each stage. So one compiled solver serves
every model of the same sizes. Its `u` is the thrust, and its `x` is the state followed by the
previous stage's thrust, so that changes of thrust can cost.
"""

from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from koopman_mpc.codegen.records import Layout, Symbols, layout, symbols
from koopman_mpc.mpc.term import Cost, Knot
from koopman_mpc.plant.equations import (
    POSE,
    Sizes,
    ground_velocity,
    model_rate,
    pose_rate,
    rotate,
    wrap,
)


class Problem(NamedTuple):
    """All that a solver is compiled for, besides the model's sizes.

    Attributes:
        cost: Its terms. Their weights are parameters, which may change.
        doublings: A stage is integrated in 2 to the power of this many Euler steps.
        centring: The share of the way through a stage at which the model is linearised, and at
            which the heading is taken.
    """

    cost: Cost
    stages: int
    doublings: int
    centring: float


def stage_layout(problem: Problem, sizes: Sizes) -> Layout:
    """The parameters of one stage."""
    return layout(
        span=(),  # seconds
        model=sizes.linearisation,
        disturbance=sizes.disturbance,
        reference=POSE,
        **{name: term.parameters(sizes) for name, term in problem.cost.terms.items()},
    )


def describe(problem: Problem, sizes: Sizes) -> Any:
    """The `AcadosOcp`. The values of its bounds and parameters are set when it is solved."""
    from acados_template import AcadosOcp

    state, previous_thrust = ca.SX.sym("state", sizes.states), ca.SX.sym("previous", sizes.inputs)
    thrust = ca.SX.sym("thrust", sizes.inputs)
    parameters, stage = symbols(stage_layout(problem, sizes))

    ocp = AcadosOcp()
    model = ocp.model
    model.name, model.u, model.p = "boat", thrust, parameters
    model.x = ca.vertcat(state, previous_thrust)
    model.disc_dyn_expr = ca.vertcat(_next_state(problem, state, thrust, stage), thrust)
    ocp.parameter_values = np.ones(parameters.numel())

    knot = Knot(thrust, state, previous_thrust, _error(state, stage))
    terms = [term.expand(knot, getattr(stage, name)) for name, term in problem.cost.terms.items()]
    cost, hessian = map(sum, zip(*terms, strict=True))
    of_x = slice(sizes.inputs, None)
    final = ca.substitute([cost, ca.SX(hessian)[of_x, of_x]], [thrust], [0 * thrust])
    ocp.cost.cost_type = ocp.cost.cost_type_e = "EXTERNAL"
    model.cost_expr_ext_cost, model.cost_expr_ext_cost_custom_hess = cost, hessian
    model.cost_expr_ext_cost_e, model.cost_expr_ext_cost_custom_hess_e = final

    ocp.constraints.x0 = np.zeros(model.x.numel())
    ocp.constraints.idxbu = np.arange(sizes.inputs)
    ocp.constraints.lbu, ocp.constraints.ubu = -np.ones(sizes.inputs), np.ones(sizes.inputs)

    options = ocp.solver_options
    ocp.dims.N = problem.stages
    options.tf = float(problem.stages)  # time is a parameter, so to acados every stage lasts 1
    options.integrator_type, options.nlp_solver_type = "DISCRETE", "SQP_RTI"
    options.qp_solver, options.hpipm_mode = "PARTIAL_CONDENSING_HPIPM", "SPEED_ABS"
    options.qp_solver_cond_N = 3
    options.qp_solver_tol_comp = 1e-4
    options.qp_solver_iter_max = 30
    return ocp


def _error(state: ca.SX, stage: Symbols) -> ca.SX:
    reference = stage.reference
    return ca.vertcat(
        rotate(state[:2] - reference[:2], -reference[2]),
        wrap(state[2] - reference[2]),
        ground_velocity(state, stage.disturbance.current),
    )


def _next_state(problem: Problem, state: ca.SX, thrust: ca.SX, stage: Symbols) -> ca.SX:
    """The linearised model, joined with the kinematics.

    A short step is doubled until it spans the stage, which stays stable where yaw is stiff.
    """
    velocity, (current, bias, efficiency) = state[POSE:], vars(stage.disturbance).values()
    rate = model_rate(stage.model, ca.vertcat(velocity, efficiency * thrust)) + bias
    jacobian = stage.model.jacobian[:, : velocity.numel()]
    # These take the rate at the start to the states' change: by the end, and on average.
    unit = ca.SX.eye(velocity.numel())
    total = stage.span / 2**problem.doublings * unit
    mean = (1 - problem.centring) * total
    for _ in range(problem.doublings):
        growth = unit + jacobian @ total
        total, mean = total + total @ growth, (mean + total + mean @ growth) / 2
    mean_velocity = velocity + mean @ rate
    yaw = state[2] + problem.centring * stage.span * mean_velocity[2]
    pose = state[:POSE] + stage.span * pose_rate(yaw, mean_velocity, current)
    return ca.vertcat(pose, velocity + total @ rate)
