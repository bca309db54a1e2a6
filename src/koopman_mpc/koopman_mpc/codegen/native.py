"""A CasADi function as one that C can call, with or without a compiler."""

import ctypes
import tempfile
from pathlib import Path
from typing import Any

import casadi as ca
import numpy as np

from ddkl.errors import InputError
from koopman_mpc.codegen.compiler import c_source, compile_library, load_library

ENTRY = """
void evaluate(double *record) {{
    static int iw[{iw} + 1];
    static double w[{w} + 1];
    const double *arg[{arg}] = {{record}};
    double *res[{res}] = {{record + {point}}};
    {name}(arg, res, iw, w, 0);
}}
"""


def native(function: ca.Function) -> Any:
    """A pointer to `void f(double *record)`, which reads the function's one argument from the
    record, and writes its one result after that. Without a compiler, CasADi interprets it."""
    try:
        return _compile(function)
    except (InputError, OSError):
        return _interpret(function)


def _compile(function: ca.Function) -> Any:
    room = {name: getattr(function, f"sz_{name}")() for name in ("arg", "res", "iw", "w")}
    source = c_source([function]) + ENTRY.format(
        name=function.name(), point=function.nnz_in(0), **room
    )
    with tempfile.TemporaryDirectory(prefix="ddkl-") as folder:
        return load_library(compile_library(source, Path(folder))).evaluate


def _interpret(function: ca.Function) -> Any:
    point, results = np.zeros(function.nnz_in(0)), np.zeros(function.nnz_out(0))
    buffers, evaluate = function.buffer()

    def call(record: int) -> None:
        ctypes.memmove(point.ctypes.data, record, point.nbytes)
        buffers.set_arg(0, point.data)
        buffers.set_res(0, results.data)
        evaluate()
        ctypes.memmove(record + point.nbytes, results.ctypes.data, results.nbytes)

    return ctypes.PYFUNCTYPE(None, ctypes.c_void_p)(call)
