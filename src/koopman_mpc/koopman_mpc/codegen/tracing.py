"""Runs a function that was written for NumPy on CasADi's symbols, to learn its equation."""

import operator
from collections.abc import Callable, Sequence
from typing import Any

import casadi as ca
import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from ddkl.errors import InputError

# By NumPy's name. Element-wise functions that CasADi calls the same need no entry.
OPERATIONS: dict[str, Callable[..., Any]] = {
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": operator.truediv,
    "negative": operator.neg,
    "less": operator.lt,
    "less_equal": operator.le,
    "greater": operator.gt,
    "greater_equal": operator.ge,
    "absolute": ca.fabs,
    "maximum": ca.fmax,
    "minimum": ca.fmin,
    "square": lambda x: x**2,
    "matmul": lambda row, matrix: matrix.T @ row,
    "clip": lambda x, low, high: ca.fmin(ca.fmax(x, low), high),
    "where": lambda condition, x, y: condition * x + (1 - condition) * y,
    "sum": ca.sum1,
    "interp": lambda x, xs, ys: _interpolate(x, xs, ys),
    "concatenate": lambda parts: ca.vertcat(*parts),
    "stack": lambda parts: ca.vertcat(*parts),
}


class Row(NDArrayOperatorsMixin):
    """Stands in for an array of one sample, (size,)."""

    ndim = 1

    def __init__(self, symbols: ca.MX) -> None:
        self.symbols, self.shape = symbols, (symbols.numel(),)

    def __getitem__(self, key: Any) -> "Row":
        return Row(self.symbols[np.arange(*self.shape)[key].ravel().tolist()])

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **_: Any) -> "Row":
        return _apply(ufunc.__name__ if method == "__call__" else method, inputs)

    def __array_function__(self, function: Any, _: Any, arguments: Any, options: Any) -> "Row":
        return _apply(function.__name__, arguments)


def trace(function: Callable[..., Any], *arguments: ca.MX) -> ca.MX:
    """`function` may use arithmetic, `OPERATIONS`, and indexing on the last axis."""
    try:
        return function(*map(Row, arguments)).symbols
    except (AttributeError, NotImplementedError, RuntimeError, TypeError) as error:
        raise InputError(f"the model's equations cannot be turned into code: {error}") from error


def _apply(name: str, arguments: Sequence[Any]) -> Row:
    if not (operation := OPERATIONS.get(name) or getattr(ca, name, None)):
        raise TypeError(f"they use numpy.{name}")
    return Row(operation(*map(_to_casadi, arguments)))


def _to_casadi(value: Any) -> Any:
    if isinstance(value, Row):
        return value.symbols
    if isinstance(value, list | tuple) and any(isinstance(part, Row) for part in value):
        return list(map(_to_casadi, value))
    return ca.DM(np.asarray(value, np.float64))


def _interpolate(x: ca.MX, xs: ca.DM, ys: ca.DM) -> ca.MX:
    slopes = ca.diff(ys) / ca.diff(xs)
    ramps = (ca.fmin(ca.fmax(each, xs[:-1]), xs[1:]) - xs[:-1] for each in ca.vertsplit(x))
    return ca.vertcat(*(ys[0] + ca.dot(slopes, ramp) for ramp in ramps))
