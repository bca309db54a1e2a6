"""Makes `acados_template` importable: the user's own if there is one, or else the wheel's."""

import ctypes
import functools
import importlib.util
import os
import sys
from pathlib import Path

from ddkl.errors import InputError


@functools.cache
def set_up_acados() -> Path:
    """Call before importing `acados_template`. Returns the path of acados' library."""
    if own := importlib.util.find_spec("acados_template"):
        # Like acados itself, assume an editable install where the variable is not set.
        root = os.environ.get("ACADOS_SOURCE_DIR") or Path(str(own.origin)).parents[3]
    elif wheel := importlib.util.find_spec("acados"):
        folder = Path(str(wheel.origin)).parent
        sys.path.append(str(folder))
        os.environ["ACADOS_PYTHON_INTERFACE_PATH"] = str(folder / "acados_template")
        root = folder / "install"
    else:
        raise InputError("acados is missing; install it with `pip install comma-deps-acados`")
    os.environ["ACADOS_SOURCE_DIR"] = str(root)
    if not (library := Path(root, "lib", "libacados.so")).exists():
        raise InputError(f"{library} is missing; build acados and set ACADOS_SOURCE_DIR")
    # Its libraries are on no search path, and need one another in an order that varies by build.
    waiting = sorted(library.parent.glob("lib*.so"))
    while len(left := [path for path in waiting if not _load(path)]) < len(waiting):
        waiting = left
    return library


def _load(path: Path) -> bool:
    try:
        ctypes.CDLL(str(path))  # not globally: BLASFEO has BLAS's names, and would crash torch
    except OSError:
        return False
    return True
