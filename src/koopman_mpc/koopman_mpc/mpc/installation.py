"""Finding acados: the user's own where `acados_template` is installed, or else the wheel."""

import ctypes
import importlib
import importlib.util
import os
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType

from ddkl.errors import InputError

OWN, WHEEL = "acados_template", "acados.acados_template"


@dataclass(frozen=True)
class Installation:
    """`root` holds acados's lib and include folders, and `template` names its Python package."""

    root: Path
    template: str

    @property
    def library(self) -> Path:
        return self.root / "lib" / "libacados.so"

    def preload(self) -> None:
        """Load the libraries that acados links to, which are on no search path."""
        waiting = sorted(self.library.parent.glob("lib*.so"))
        # They name one another, in an order that depends on how acados was configured.
        while len(left := [path for path in waiting if not _load(path)]) < len(waiting):
            waiting = left

    def import_template(self) -> ModuleType:
        os.environ["ACADOS_SOURCE_DIR"] = str(self.root)
        if self.template == WHEEL:
            os.environ["ACADOS_PYTHON_INTERFACE_PATH"] = str(self.root.parent / OWN)
            os.environ["TERA_PATH"] = str(self.root / "bin" / "t_renderer")
        return importlib.import_module(self.template)


def find_acados() -> Installation:
    if (own := importlib.util.find_spec(OWN)) and own.origin:
        # Like acados itself, assume an editable install where the variable is not set.
        root = os.environ.get("ACADOS_SOURCE_DIR") or Path(own.origin).parents[3]
        found = Installation(Path(root), OWN)
    elif (wheel := importlib.util.find_spec("acados")) and wheel.origin:
        found = Installation(Path(wheel.origin).with_name("install"), WHEEL)
    else:
        raise InputError("acados is missing; install it with `pip install comma-deps-acados`")
    if not found.library.exists():
        raise InputError(f"{found.library} is missing; build acados and set ACADOS_SOURCE_DIR")
    return found


def _load(path: Path) -> bool:
    try:
        ctypes.CDLL(str(path))  # not globally: BLASFEO has BLAS's names, and would crash torch
    except OSError:
        return False
    return True
