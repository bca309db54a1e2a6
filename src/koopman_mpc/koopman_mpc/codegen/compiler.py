"""Compiling generated code, and keeping the libraries in the user's cache folder."""

import ctypes
import functools
import hashlib
import importlib.util
import os
import platform
import shlex
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterable, Sequence
from pathlib import Path

import casadi as ca
from filelock import FileLock

from ddkl.errors import InputError
from ddkl.storage import write_atomically

LIBRARY = "library.so"
HERE = Path(__file__).parent
FLAGS = "-O2 -fno-math-errno -fno-trapping-math -fno-strict-aliasing -fPIC -shared -Wl,-Bsymbolic"


def cache_folder() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "ddkl"


def c_source(functions: Iterable[ca.Function]) -> str:
    generator = ca.CodeGenerator("equations", {"casadi_int": "int"})
    for function in functions:
        generator.add(function)
    return f'#include "codegen.h"\n{generator.dump()}'


def compile_library(source: str, folder: Path, options: Sequence[object] = ()) -> Path:
    """Raises InputError where there is no compiler, or it fails."""
    compiler = _compiler()
    (folder / "library.c").write_text(source)
    command = [*compiler, *FLAGS.split(), f"-I{HERE}", "-o", LIBRARY, "library.c", *options, "-lm"]
    _run(command, folder)
    return folder / LIBRARY


def run_generator(module: str, *arguments: object, product: str = LIBRARY) -> bytes:
    """Run a module that writes `product` into its working folder, and return that file.

    It gets a process of its own, because acados changes folder and prints while it generates.
    """
    _compiler()
    with tempfile.TemporaryDirectory(prefix="ddkl-") as folder:
        _run([sys.executable, "-m", module, *arguments], Path(folder))
        return Path(folder, product).read_bytes()


def cached_library(module: str, arguments: Sequence[int], links_to: Path | None = None) -> Path:
    """What `run_generator` makes of `module`. It is built once, under a lock."""
    name = "-".join([module.split(".")[1], *map(str, arguments), _fingerprint(module, links_to)])
    library = cache_folder() / f"{name}.so"
    if library.exists():
        return library
    try:
        library.parent.mkdir(parents=True, exist_ok=True)
        with FileLock(library.with_suffix(".lock")):
            if not library.exists():
                write_atomically(library, run_generator(module, *arguments))
    except OSError as error:
        raise InputError(
            f"the solver cannot be built in {library.parent}: {error.strerror}; "
            "XDG_CACHE_HOME chooses another folder"
        ) from error
    return library


def load_library(path: Path) -> ctypes.CDLL:
    try:
        # The calls are too short to be worth releasing the GIL, and then waiting for it.
        return ctypes.PyDLL(str(path))
    except OSError as error:
        raise InputError(f"{error}; delete {path} to have it built again") from error


def _compiler() -> list[str]:
    words = shlex.split(os.environ.get("CC") or "cc")
    if not shutil.which(words[0]):
        raise InputError(
            f"building the solver needs the C compiler `{words[0]}` once (sudo apt install gcc)"
        )
    return words


def _run(command: Sequence[object], folder: Path) -> None:
    result = subprocess.run(
        list(map(str, command)),
        cwd=folder,
        env=os.environ | {"PYTHONPATH": os.pathsep.join(str(Path(p).resolve()) for p in sys.path)},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
    )
    if result.returncode:
        raise InputError(f"building the solver failed:\n{result.stderr[-2000:]}")


@functools.cache
def _fingerprint(module: str, links_to: Path | None) -> str:
    """Changes with the sources that a library is made from, but not with where they lie."""
    spec = importlib.util.find_spec(module)
    assert spec and spec.origin
    folders = HERE, Path(spec.origin).parent
    sources = [path for folder in folders for path in sorted(folder.glob("*.*"))]
    digest = hashlib.sha256(platform.machine().encode())
    for path in filter(None, (*sources, HERE.parent / "plant" / "equations.py", links_to)):
        digest.update(path.read_bytes())
    return digest.hexdigest()[:16]
