"""Builds the library once, under a lock, and keeps it in the user's cache folder."""

import ctypes
import functools
import hashlib
import os
import platform
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from filelock import FileLock

from ddkl.errors import InputError
from ddkl.storage import write_atomically
from koopman_mpc.control.native.installation import find_acados


def cache_folder() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "ddkl"


def build_solver() -> Path:
    """The compiled solver, which is built first unless the cache has it.

    Raises:
        InputError: acados or a compiler is missing, or the build failed.
    """
    library = cache_folder() / f"solver-{_fingerprint()}.so"
    if library.exists():
        return library
    try:
        library.parent.mkdir(parents=True, exist_ok=True)
        with FileLock(library.with_suffix(".lock")):
            if not library.exists():
                write_atomically(library, run_generator([f"{__package__}.generate"]))
    except OSError as error:
        raise InputError(
            f"the solver cannot be built in {library.parent}: {error.strerror}; "
            "XDG_CACHE_HOME chooses another folder"
        ) from error
    return library


def run_generator(module_and_arguments: list[str], product: str = "boat.so") -> bytes:
    """Run a module that writes `product` into its working folder, and return that file."""
    compiler = shlex.split(os.environ.get("CC", "cc"))[0]
    if not shutil.which(compiler):
        raise InputError(
            f"building the solver needs the C compiler `{compiler}` once (sudo apt install gcc)"
        )
    with tempfile.TemporaryDirectory(prefix="ddkl-") as folder:
        result = subprocess.run(
            [sys.executable, "-m", *module_and_arguments],
            cwd=folder,
            env=os.environ
            | {"PYTHONPATH": os.pathsep.join(str(Path(p).resolve()) for p in sys.path)},
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
        )
        if result.returncode:
            raise InputError(f"building the solver failed:\n{result.stderr[-2000:]}")
        return Path(folder, product).read_bytes()


@functools.cache
def load_library(path: Path) -> ctypes.CDLL:
    find_acados().preload()
    try:
        # The calls are too short to be worth releasing the GIL, and then waiting for it.
        return ctypes.PyDLL(str(path))
    except OSError as error:
        raise InputError(f"{error}; delete {path} to have it built again") from error


@functools.cache
def _fingerprint() -> str:
    """Changes with this package's sources and with acados, but not with where they lie."""
    digest = hashlib.sha256(platform.machine().encode())
    here = Path(__file__).parent
    for path in (*sorted(here.glob("*.[ch]")), *sorted(here.glob("*.py")), find_acados().library):
        digest.update(path.read_bytes())
    return digest.hexdigest()[:16]
