"""Runs as a process of its own, since one wrong byte in a .mat file can crash SciPy's reader.

It takes the file on standard input, and pickles its arrays and whether it has objects to output.
"""

import io
import pickle
import sys
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.io.matlab import MatlabOpaque, loadmat

MAX_DEPTH, MAX_CELLS = 8, 5000


def main() -> None:
    content = io.BytesIO(sys.stdin.buffer.read())
    variables = {n: v for n, v in loadmat(content).items() if not n.startswith("__")}
    arrays = dict(part for name, value in variables.items() for part in _parts(name, value))
    has_objects = any(isinstance(value, MatlabOpaque) for value in variables.values())
    pickle.dump((arrays, has_objects), sys.stdout.buffer)


def _parts(name: str, value: Any, depth: int = 0) -> Iterator[tuple[str, Any]]:
    """The arrays of numbers and the lists of words in a variable, however deep."""
    if not isinstance(value, np.ndarray) or isinstance(value, MatlabOpaque) or depth > MAX_DEPTH:
        return
    if value.dtype.names:
        for field in value.dtype.names:
            yield from _parts(f"{name}.{field}", value[field], depth + 1)
    elif value.dtype.kind in "biufU":
        yield name, value.squeeze()
    elif value.dtype.kind == "O" and value.size == 1:
        yield from _parts(name, value.item(), depth + 1)
    elif value.dtype.kind == "O":
        cells = list(value.flat)
        if all(np.size(cell) == 1 and cell.dtype.kind in "biufU" for cell in cells):
            yield name, np.reshape([cell.item() for cell in cells], value.shape).squeeze()
        elif len(cells) <= MAX_CELLS:
            for number, cell in enumerate(cells, 1):
                yield from _parts(f"{name}{{{number}}}", cell, depth + 1)


if __name__ == "__main__":
    main()
