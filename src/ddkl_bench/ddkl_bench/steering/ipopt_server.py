"""Solves the controller's problem with IPOPT, in an environment that has nothing of ddkl.

Arguments: a file with the CasADi function of one stage, and the number of stages. Each request on
stdin is a warm-start flag, a guess, its lower and upper bounds and the stages' parameters. The
answer on stdout is the seconds that the solve took, the cost and the plan. All are doubles.
"""

import os
import sys
import time

import casadi as ca
import numpy as np

COMPILED = {"jit": True, "compiler": "shell", "jit_options": {"flags": ["-O1"]}}
QUIET = {"print_level": 0, "sb": "yes"}
# For speed: loose tolerances, warm multipliers, and no scaling or refinement.
WARM = {
    "tol": 1e-2,
    "compl_inf_tol": 1e-2,
    "constr_viol_tol": 1e-2,
    "max_iter": 30,
    "mu_init": 1e-4,
    "warm_start_init_point": "yes",
    "warm_start_bound_push": 1e-6,
    "warm_start_mult_bound_push": 1e-6,
    "min_refinement_steps": 0,
    "fast_step_computation": "yes",
    "nlp_scaling_method": "none",
    "mumps_scaling": 0,
    "mumps_permuting_scaling": 0,
    "mumps_pivot_order": 0,
}


def make_solver(stage: ca.Function, count: int) -> ca.Function:
    """Multiple shooting. Mapping one stage keeps the code small enough to compile."""
    knots = ca.MX.sym("knots", stage.size1_in(0), count + 1)
    parameters = ca.MX.sym("parameters", stage.size1_in(1), count + 1)
    following, costs = stage.map(count + 1)(knots, parameters)
    gaps = following[:, :-1] - knots[: stage.size1_out(0), 1:]
    problem = {"x": ca.vec(knots), "p": ca.vec(parameters), "f": ca.sum2(costs), "g": ca.vec(gaps)}
    options = {"ipopt": QUIET | WARM, "print_time": False, "calc_lam_p": False, "no_nlp_grad": True}
    return ca.nlpsol("mpc", "ipopt", problem, options | COMPILED)


def serve(stage: ca.Function, count: int) -> None:
    answers = os.fdopen(os.dup(1), "wb", buffering=0)
    os.dup2(2, 1)  # whatever the libraries print must not pass for an answer
    solver = make_solver(stage, count)
    size = solver.size1_in("x0")
    request = np.zeros(1 + 3 * size + solver.size1_in("p"))
    inputs = {name: np.zeros(solver.size1_in(name)) for name in ("lam_x0", "lam_g0", "lbg", "ubg")}
    parts = np.split(request[1:], [size, 2 * size, 3 * size])
    inputs |= dict(zip(("x0", "lbx", "ubx", "p"), parts, strict=True))
    outputs = {name: np.zeros(solver.size1_out(name)) for name in ("f", "x", "lam_x", "lam_g")}
    # Buffers spare each call the conversion of its arguments.
    buffers, solve = solver.buffer()
    for name, values in inputs.items():
        buffers.set_arg(solver.index_in(name), values.data)
    for name, values in outputs.items():
        buffers.set_res(solver.index_out(name), values.data)
    while received := sys.stdin.buffer.read(request.nbytes):
        request[:] = np.frombuffer(received)
        for name in ("lam_x", "lam_g"):
            inputs[f"{name}0"][:] = request[0] * np.nan_to_num(outputs[name])
        start = time.thread_time()
        solve()
        seconds = time.thread_time() - start
        answers.write(np.concatenate([[seconds], outputs["f"], outputs["x"]]).tobytes())


if __name__ == "__main__":
    serve(ca.Function.load(sys.argv[1]), int(sys.argv[2]))
