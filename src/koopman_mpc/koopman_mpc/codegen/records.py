"""Records of doubles, which NumPy, CasADi and C all see by the same names."""

import ctypes
import math
from collections.abc import Mapping
from types import SimpleNamespace
from typing import Any, TypeAlias

import casadi as ca
import numpy as np
from numpy.typing import NDArray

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


def pointer(values: NDArray[Any]) -> ctypes.c_void_p:
    return ctypes.c_void_p(values.ctypes.data)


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


def c_structs(records: Mapping[str, Layout]) -> str:
    """A typedef for each. One that is part of another has to come before it."""
    names = {record: name for name, record in records.items()}

    def member(name: str, field: Layout) -> str:
        if field.names:
            return f"{names.get(field) or struct(field)} {name};"
        return f"double {name}{''.join(f'[{count}]' for count in field.shape)};"

    def struct(record: Layout) -> str:
        return f"struct {{ {' '.join(member(n, record[n]) for n in record.names or ())} }}"

    return "".join(f"typedef {struct(record)} {name};\n" for name, record in records.items())
