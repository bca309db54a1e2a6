"""acados' solvers, each generated and compiled once into the user's cache folder.

acados changes the working folder while it builds, so this module does that as a program of its own.
"""

import contextlib
import functools
import hashlib
import inspect
import io
import os
import pickle
import shlex
import shutil
import subprocess
import sys
from collections.abc import Callable, Hashable
from pathlib import Path
from typing import Any

import casadi as ca
from filelock import FileLock

from ddkl.errors import InputError
from koopman_mpc.codegen.installation import set_up_acados

Describe = Callable[..., Any]  # a module's function that returns an `AcadosOcp`


def load_solver(describe: Describe, *arguments: Hashable) -> Any:
    """A new `AcadosOcpSolver` for `describe(*arguments)`. It needs no compiler once it is built."""
    folder = build_once(describe, *arguments)
    try:
        return _solver(_described(describe, *arguments)[0], folder, build=False)
    except (OSError, ValueError) as error:
        raise InputError(f"{error}; delete {folder} to have it built again") from error


def build_once(describe: Describe, *arguments: Hashable) -> Path:
    """The folder of that solver, which is built unless the cache has it.

    Raises:
        InputError: acados or a compiler is missing, or the build failed.
    """
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache").absolute() / "ddkl"
    # acados writes the folder's path into its files, so a folder that was moved is of no use.
    digest = hashlib.sha256(_described(describe, *arguments)[1] + bytes(cache.resolve()))
    folder = cache / f"solver-{digest.hexdigest()[:16]}"
    if (built := folder / "built").exists():
        return folder
    try:
        cache.mkdir(parents=True, exist_ok=True)
        with FileLock(folder.with_suffix(".lock")):
            if not built.exists():
                _build(folder, pickle.dumps((describe, *arguments)))
                built.touch()
    except OSError as error:
        raise InputError(
            f"the solver cannot be built in {cache}: {error.strerror}; "
            "XDG_CACHE_HOME chooses another folder"
        ) from error
    return folder


@functools.cache
def _described(describe: Describe, *arguments: Hashable) -> tuple[Any, bytes]:
    """The `AcadosOcp`, and a digest of its equations, its options and acados itself."""
    library, ocp = set_up_acados(), describe(*arguments)
    equations = [value for value in vars(ocp.model).values() if isinstance(value, ca.SX)]
    function = ca.Function("ocp", [ocp.model.x, ocp.model.u, ocp.model.p], equations)
    text = f"{function.serialize()} {inspect.getsource(describe)} {arguments} {library.resolve()}"
    return ocp, hashlib.sha256(text.encode() + library.read_bytes()).digest()


def _build(folder: Path, request: bytes) -> None:
    compiler = shlex.split(os.environ.get("CC") or "cc")[0]
    for tool, name in ((compiler, f"the C compiler `{compiler}`"), ("make", "`make`")):
        if not shutil.which(tool):
            raise InputError(f"building the solver needs {name} once (sudo apt install gcc make)")
    shutil.rmtree(folder, ignore_errors=True)  # what an interrupted build left
    folder.mkdir()
    result = subprocess.run(
        [sys.executable, "-m", __name__],
        cwd=folder,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(str(Path(p).resolve()) for p in sys.path)},
        input=request,
        capture_output=True,
    )
    if result.returncode:
        said = result.stderr.decode(errors="replace")
        raise InputError(f"building the solver failed:\n{said[-2000:]}")


def _solver(ocp: Any, folder: Path, build: bool) -> Any:
    from acados_template import AcadosOcpSolver

    ocp.code_export_directory = str(folder)
    with contextlib.redirect_stdout(io.StringIO()):  # acados reports how it was compiled
        return AcadosOcpSolver(ocp, json_file=str(folder / "ocp.json"), generate=build, build=build)


if __name__ == "__main__":
    _solver(_described(*pickle.load(sys.stdin.buffer))[0], Path.cwd(), build=True)
