"""Generates and compiles the library in the working folder.

It runs as a process of its own: acados changes folder and prints while it generates, and the
controller has no other use for CasADi.
"""

import inspect
import os
import re
import shlex
import subprocess
from pathlib import Path
from typing import Any

import casadi as ca
import numpy as np

from koopman_mpc.control.native import problem
from koopman_mpc.control.native.installation import find_acados
from koopman_mpc.control.native.kalman import kalman_functions
from koopman_mpc.control.native.layout import BELIEF, FILTER, INPUTS, STAGE, STATES
from koopman_mpc.control.native.riccati import riccati_functions
from koopman_mpc.control.native.symbols import record

CHANGED_FUNCTIONS = ("ocp_nlp_constraints_model_set", "ocp_nlp_out_set", "ocp_nlp_get")
MOST_STAGES = 30


def describe_problem(next_state: problem.Dynamics = problem.next_state) -> Any:
    """The `AcadosOcp`. Its bounds are placeholders, which every iteration sets anew."""
    ocp = find_acados().import_template().AcadosOcp()
    state, thrust = ca.SX.sym("state", STATES), ca.SX.sym("thrust", INPUTS)
    parameters, stage = record(STAGE)
    cost, hessian = problem.cost(state, thrust, stage)

    model, ocp.name = ocp.model, "boat"  # else newer versions put a hash in every C name
    model.name, model.x, model.u, model.p = "boat", state, thrust, parameters
    model.disc_dyn_expr = next_state(state, thrust, stage)
    ocp.cost.cost_type = ocp.cost.cost_type_e = "EXTERNAL"
    model.cost_expr_ext_cost, model.cost_expr_ext_cost_custom_hess = cost, hessian
    model.cost_expr_ext_cost_e = ca.substitute(cost, thrust, ca.SX.zeros(INPUTS))
    model.cost_expr_ext_cost_custom_hess_e = hessian[INPUTS:, INPUTS:]
    ocp.parameter_values = np.ones(parameters.numel())
    ocp.constraints.x0 = np.zeros(STATES)
    ocp.constraints.idxbu = np.arange(INPUTS)
    ocp.constraints.lbu, ocp.constraints.ubu = -np.ones(INPUTS), np.ones(INPUTS)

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


def build(ocp: Any) -> None:
    """Write boat.so."""
    acados = find_acados()
    generate = acados.import_template().AcadosOcpSolver.generate
    named = "json_file" in inspect.signature(generate).parameters
    generate(ocp, **({"json_file": "boat.json"} if named else {}))

    equations = ca.CodeGenerator("equations.c", {"casadi_int": "int", "with_header": True})
    for function in kalman_functions() + riccati_functions():
        equations.add(function)
    source = Path(equations.generate())
    vectorised = '#include "hull.h"\n#define CASADI_SYMBOL_EXPORT VECTORISED\n'
    source.write_text(vectorised + source.read_text())
    records = {"Stage": STAGE, "Belief": BELIEF, "Filter": FILTER}
    structs = "".join(_struct(*item) for item in records.items())
    Path("layout.h").write_text(f"#pragma once\n{structs}")

    here, generated = Path(__file__).parent, next(Path().glob("*/acados_solver_boat.c")).parent
    include = acados.root / "include"
    folders = [".", here, generated, include, include / "acados"]
    folders += [include / "blasfeo" / "include", include / "hpipm" / "include"]
    sources = ["equations.c", *here.glob("*.c"), generated / "acados_solver_boat.c"]
    sources += generated.glob("boat_*/*.c")
    header = (include / "acados_c" / "ocp_nlp_interface.h").read_text()
    command = [
        *shlex.split(os.environ.get("CC", "cc")),
        *("-O3", "-fno-math-errno", "-fno-trapping-math", "-fno-semantic-interposition"),
        *("-fPIC", "-shared", "-Wl,-Bsymbolic", "-o", "boat.so"),
        *(f"-DARITY_{name}={_arity(name, header)}" for name in CHANGED_FUNCTIONS),
        *(f"-I{folder}" for folder in folders),
        *map(str, sources),
        *(f"-L{acados.library.parent}", "-lacados", "-lm"),
    ]
    subprocess.run(command, check=True)


def _struct(name: str, layout: np.dtype[np.void]) -> str:
    fields = (
        f"double {field}{''.join(f'[{size}]' for size in layout[field].shape)};"
        for field in layout.names or ()
    )
    return f"typedef struct {{ {' '.join(fields)} }} {name};\n"


def _arity(function: str, header: str) -> int:
    return int(re.findall(rf"\b{function}\(([^)]*)\);", header)[0].count(",") + 1)


if __name__ == "__main__":
    build(describe_problem())
