"""Records of doubles, which NumPy and CasADi both see by the same names."""

import math
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any, TypeAlias

import casadi as ca
import numpy as np
from numpy.typing import NDArray

from ddkl.arrays import Array

Layout: TypeAlias = np.dtype[np.void]
Record: TypeAlias = NDArray[np.void]
Field: TypeAlias = int | tuple[int, ...] | Layout  # a shape, or a record within the record
Symbols: TypeAlias = SimpleNamespace


def layout(**fields: Field) -> Layout:
    return np.dtype(
        [
            (name, field) if isinstance(field, np.dtype) else (name, np.float64, field)
            for name, field in fields.items()
        ]
    )


def size(record: Layout) -> int:
    return record.itemsize // 8


def numbers(records: Record) -> Array:
    """The same memory, with a last axis that runs over each record's numbers."""
    return records[..., None].view(np.float64)


def symbols(record: Layout) -> tuple[ca.SX, Symbols]:
    """A vector of symbols that is laid out like `record`, and its fields by name."""
    flat = ca.SX.sym("record", size(record))
    return flat, unflatten(record, flat)


def unflatten(record: Layout, flat: ca.SX) -> Symbols:
    fields, start = {}, 0
    for name in record.names or ():
        field = record[name]
        part, start = flat[start : start + size(field)], start + size(field)
        if field.names:
            part = unflatten(field, part)
        elif field.ndim == 2:
            part = ca.reshape(part, field.shape[::-1]).T
        fields[name] = part
    return Symbols(**fields)


def flatten(record: Layout, **fields: Any) -> ca.SX:
    """The inverse of `unflatten`."""
    parts = (
        flatten(record[name], **vars(fields[name]))
        if record[name].names
        else ca.reshape(ca.SX(fields[name]).T, math.prod(record[name].shape), 1)
        for name in record.names or ()
    )
    return ca.densify(ca.vertcat(*parts))


def bind(function: ca.Function, result: Record, *arguments: Record) -> Callable[[], None]:
    """A call that sets `result` to `function` of the `arguments`, one of which it may be.

    CasADi's virtual machine reads them in place, since converting them costs more than the sums.
    """
    buffers, evaluate = function.buffer()
    target, output = numbers(result), np.zeros(function.nnz_out(0))

    def call() -> None:
        evaluate()
        target[:] = output

    for index, argument in enumerate(arguments):
        buffers.set_arg(index, numbers(argument).data)
    buffers.set_res(0, output.data)
    vars(call).update(alive=(function, buffers, arguments))  # CasADi holds only their addresses
    return call
