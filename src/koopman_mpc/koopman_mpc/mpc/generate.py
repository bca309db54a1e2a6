"""The problem as acados takes it. Run as a program, it compiles the solver."""

import inspect
import re
import sys
from pathlib import Path
from typing import Any

import casadi as ca
import numpy as np

from koopman_mpc.codegen.compiler import c_source, compile_library
from koopman_mpc.mpc.installation import find_acados
from koopman_mpc.mpc.problem import Problem, knot_layout, stage_layout
from koopman_mpc.mpc.riccati import riccati_functions
from koopman_mpc.plant.equations import Sizes

CHANGED_FUNCTIONS = ("ocp_nlp_constraints_model_set", "ocp_nlp_out_set", "ocp_nlp_get")
MOST_STAGES = 30


def describe(problem: Problem) -> Any:
    """The `AcadosOcp`. Its bounds are placeholders, which every iteration sets anew."""
    ocp = find_acados().import_template().AcadosOcp()
    inputs, (cost, hessian) = problem.thrust.numel(), problem.cost()

    model, ocp.name = ocp.model, "boat"  # else newer versions put a hash in every C name
    model.name, model.x, model.u, model.p = (
        "boat",
        problem.x,
        problem.thrust,
        problem.parameters,
    )
    model.disc_dyn_expr = problem.next_x()
    ocp.cost.cost_type = ocp.cost.cost_type_e = "EXTERNAL"
    model.cost_expr_ext_cost, model.cost_expr_ext_cost_custom_hess = cost, hessian
    final = ca.substitute([cost, hessian[inputs:, inputs:]], [model.u], [ca.SX.zeros(inputs)])
    model.cost_expr_ext_cost_e, model.cost_expr_ext_cost_custom_hess_e = final
    ocp.parameter_values = np.ones(model.p.numel())
    ocp.constraints.x0 = np.zeros(model.x.numel())
    ocp.constraints.idxbu = np.arange(inputs)
    ocp.constraints.lbu, ocp.constraints.ubu = -np.ones(inputs), np.ones(inputs)

    options = ocp.solver_options
    if hasattr(options, "N_horizon"):
        options.N_horizon = MOST_STAGES
    else:
        ocp.dims.N = MOST_STAGES
    options.tf = float(MOST_STAGES)
    options.integrator_type, options.nlp_solver_type = "DISCRETE", "SQP_RTI"
    options.qp_solver, options.hpipm_mode = "PARTIAL_CONDENSING_HPIPM", "SPEED_ABS"
    options.qp_solver_cond_N = 3
    options.qp_solver_tol_comp = 1e-4
    options.qp_solver_iter_max = 30
    return ocp


def build(problem: Problem) -> None:
    """Write the library into the working folder."""
    acados, sizes = find_acados(), problem.sizes
    generate = acados.import_template().AcadosOcpSolver.generate
    named = "json_file" in inspect.signature(generate).parameters
    generate(describe(problem), **({"json_file": "boat.json"} if named else {}))

    source = c_source([*problem.linearising_functions(), *riccati_functions(problem)])
    source += sizes.c_header(Knot=knot_layout(sizes), Stage=stage_layout(sizes))
    source += "".join(Path(__file__).with_name(n).read_text() for n in ("shortcut.c", "iterate.c"))
    generated, include = next(Path().glob("*/acados_solver_boat.c")), acados.root / "include"
    folders = [generated.parent, include, include / "acados", *include.glob("*/include")]
    header = (include / "acados_c" / "ocp_nlp_interface.h").read_text()
    options = [
        *(f"-DARITY_{name}={_arity(name, header)}" for name in CHANGED_FUNCTIONS),
        *(f"-I{folder}" for folder in folders),
        *(generated, *generated.parent.glob("boat_*/*.c")),
        *(f"-L{acados.library.parent}", "-lacados"),
    ]
    compile_library(source, Path.cwd(), options)


def _arity(function: str, header: str) -> int:
    return int(re.findall(rf"\b{function}\(([^)]*)\);", header)[0].count(",") + 1)


if __name__ == "__main__":
    build(Problem(Sizes(*map(int, sys.argv[1:]))))
