"""A model's `step` with its Jacobians, as a function that C can call."""

import ctypes
import functools
import tempfile
from pathlib import Path
from typing import Any

import casadi as ca
import numpy as np

from ddkl.arrays import Array
from ddkl.errors import InputError
from ddkl.model import Model
from koopman_mpc.codegen.compiler import c_source, compile_library, load_library
from koopman_mpc.codegen.tracing import trace
from koopman_mpc.plant.equations import Sizes

UNROLLED = 2000  # constants up to which scalar code beats loops over matrices, and compiles quickly
ENTRY = """
void linearise(double *record) {{
    static int iw[{iw} + 1];
    static double w[{w} + 1];
    const double *arg[{arg}] = {{record}};
    double *res[{res}] = {{record + {point}}};
    linearisation(arg, res, iw, w, 0);
}}
"""


def sizes_of(model: Model) -> Sizes:
    return Sizes(model.n_states, model.n_inputs)


def full_thrust(model: Model) -> Array:
    """Each thruster's greatest thrust in the model's unit, which is the controller's 1."""
    return np.abs(model.curves.limits).max(axis=0).clip(1e-9)


def rate_function(model: Model) -> ca.Function:
    """From the model's states and thrust, stacked, to the states' change per second."""
    count, inputs = sizes_of(model)
    point = ca.MX.sym("point", count + inputs)
    following = trace(model.step, point[:count], point[count:] * full_thrust(model))
    function = ca.Function("rate", [point], [(following - point[:count]) / model.dt])
    parts = map(function.instruction_MX, range(function.n_instructions()))
    constants = sum(part.numel() for part in parts if part.is_constant())
    return function.expand() if constants < UNROLLED else function


@functools.lru_cache(maxsize=4)
def compiled_model(model: Model) -> Any:
    """A `Model` of C, which fills in a `Linearisation`.

    Where there is no compiler, as on a boat, CasADi's interpreter runs the same equations.
    """
    rate = rate_function(model)
    point = rate.sx_in(0) if rate.is_a("SXFunction") else rate.mx_in(0)
    value = rate(point)
    results = ca.densify(ca.vertcat(value, ca.vec(ca.jacobian(value, point).T)))
    function = ca.Function("linearisation", [point], [results], {"cse": True})
    try:
        return _compile(function)
    except (InputError, OSError):
        return _interpret(function)


def _compile(function: ca.Function) -> Any:
    room = {name: getattr(function, f"sz_{name}")() for name in ("arg", "res", "iw", "w")}
    source = c_source([function]) + ENTRY.format(point=function.nnz_in(0), **room)
    with tempfile.TemporaryDirectory(prefix="ddkl-") as folder:
        return load_library(compile_library(source, Path(folder))).linearise


def _interpret(function: ca.Function) -> Any:
    point, results = np.zeros(function.nnz_in(0)), np.zeros(function.nnz_out(0))
    buffers, evaluate = function.buffer()

    def linearise(record: int) -> None:
        ctypes.memmove(point.ctypes.data, record, point.nbytes)
        buffers.set_arg(0, point.data)
        buffers.set_res(0, results.data)
        evaluate()
        ctypes.memmove(record + point.nbytes, results.ctypes.data, results.nbytes)

    return ctypes.PYFUNCTYPE(None, ctypes.c_void_p)(linearise)
