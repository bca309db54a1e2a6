"""Writing files so that neither a crash nor a full disk damages what was there."""

import os
import secrets
import tempfile
import time
from contextlib import suppress
from pathlib import Path

from ddkl.errors import InputError

PARTIAL = ".ddkl-partial"
ABANDONED_AFTER = 600.0  # seconds


def write_atomically(path: Path, content: bytes | str) -> None:
    """Afterwards `path` holds either all of `content` or whatever it held before."""
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: cannot be written: it is not a regular file")
        # A rename would replace a link. Folders stay as given: /proc/PID/root resolves wrongly.
        target = Path(os.path.realpath(path)) if path.is_symlink() else path
        partial = target.parent / f".{secrets.token_hex(8)}{PARTIAL}"
        target.parent.mkdir(parents=True, exist_ok=True)
        _remove_abandoned(target.parent)
        try:
            with partial.open("wb") as file:
                file.write(content.encode() if isinstance(content, str) else content)
                file.flush()
                os.fsync(file.fileno())
            partial.replace(target)
        finally:
            partial.unlink(missing_ok=True)
        _flush_folder(target.parent)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from error


def check_writable(path: Path) -> None:
    """Make the folder of `path`, and fail now rather than after long work if it takes no files."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=path.parent).close()
    except FileExistsError:
        raise InputError(f"{path.parent}: is not a folder") from None
    except OSError as error:
        raise InputError(f"{path.parent}: cannot be written: {error.strerror}") from error


def _remove_abandoned(folder: Path) -> None:
    """A process that is killed while it writes leaves its partial file behind."""
    for partial in folder.glob(f".*{PARTIAL}"):
        with suppress(OSError):
            if time.time() - partial.stat().st_mtime > ABANDONED_AFTER:
                partial.unlink()


def _flush_folder(folder: Path) -> None:
    """Make a rename survive a power loss."""
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
