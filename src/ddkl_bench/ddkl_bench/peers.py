"""Virtual environments for the tools that ddkl is compared with, apart from its own packages."""

import hashlib
import os
import shutil
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

from filelock import FileLock

from ddkl.errors import InputError

# These would show a peer the product's packages, or those of a sourced ROS.
_INHERITED = ("PYTHONPATH", "PYTHONHOME", "VIRTUAL_ENV", "LD_LIBRARY_PATH")


def peer_python(name: str, requirements: Sequence[str]) -> Path:
    """The interpreter of an environment with `requirements`, which is made on first use.

    Run it with `env=peer_environment()`.

    Raises:
        InputError: The environment could not be made.
    """
    recipe = "\n".join([sys.version, sys.base_prefix, *sorted(requirements)])
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "ddkl" / "peers"
    folder = cache / f"{name}-{hashlib.sha256(recipe.encode()).hexdigest()[:12]}"
    python, finished = folder / "bin" / "python", folder / "finished"
    try:
        cache.mkdir(parents=True, exist_ok=True)
        if not (finished.exists() and python.exists()):  # another set-up may hold the lock
            print(f"Setting up {name} in {folder} (once only)", file=sys.stderr)
        with FileLock(f"{folder}.lock"):
            if not (finished.exists() and python.exists()):
                # pip takes a half-unpacked package for a whole one, so start over.
                shutil.rmtree(folder, ignore_errors=True)
                _run(name, [sys.executable, "-m", "venv", folder])
                _run(name, [python, "-m", "pip", "install", *requirements])
                finished.write_text(recipe)
    except OSError as error:
        raise InputError(f"{folder}: {name} cannot be set up there: {error.strerror}") from error
    return python


def peer_environment() -> dict[str, str]:
    """This process's environment variables, without those that lead to its packages."""
    return {key: value for key, value in os.environ.items() if key not in _INHERITED}


def _run(name: str, command: Sequence[str | Path]) -> None:
    """Show which packages arrive, and keep the rest of the output for a failure."""
    lines = []
    with subprocess.Popen(
        command,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        env=peer_environment() | {"PIP_DISABLE_PIP_VERSION_CHECK": "1"},
    ) as process:
        for line in process.stdout or ():
            lines.append(line)
            if line.startswith(("Collecting", "Installing")):
                print(" ", *line.split()[:2], file=sys.stderr)
    if process.returncode:
        raise InputError(f"setting up {name} failed:\n{''.join(lines[-5:]).rstrip()}")
