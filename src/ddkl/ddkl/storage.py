"""All writing of files, under one rule: what cannot be made again is never destroyed.

A file that is in the way is kept beside the new one, under a name that no other file has had:
`model.previous.safetensors`, then `model.previous-2.safetensors`, and so on. Neither a crash nor
a full disk damages what was there.
"""

import itertools
import logging
import os
import secrets
import shutil
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ddkl.errors import InputError
from ddkl.text import printable

PARTIAL = ".ddkl-partial"
ABANDONED_AFTER = 600.0  # seconds

log = logging.getLogger("ddkl")


def write_atomically(path: Path, content: bytes | str, keep: bool = True) -> None:
    """Afterwards `path` holds either all of `content` or whatever it held before.

    Args:
        keep: False only for a run's own working files, which it can make again.
    """
    content = content.encode() if isinstance(content, str) else content
    with _writing(path) as target:
        if keep and _holds(target, content):
            return
        partial = target.parent / f".{secrets.token_hex(8)}{PARTIAL}"
        _remove_abandoned(target.parent)
        try:
            partial.write_bytes(content)
            _flush(partial)
            if keep:
                _keep(target)
            partial.replace(target)
        finally:
            partial.unlink(missing_ok=True)
        _flush(target.parent)


def set_aside(path: Path) -> None:
    """Free the name for a file that grows, or that must not pass for this run's."""
    with _writing(path) as target:
        _keep(target)
        target.unlink(missing_ok=True)


def check_writable(path: Path) -> None:
    """Make the folder of `path`, and fail now rather than after long work if it takes no files."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=path.parent).close()
    except FileExistsError:
        raise InputError(f"{path.parent}: is not a folder") from None
    except OSError as error:
        raise InputError(f"{path.parent}: cannot be written: {error.strerror}") from error


@contextmanager
def _writing(path: Path) -> Iterator[Path]:
    """The file that `path` stands for, in a folder that exists."""
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: cannot be written: it is not a regular file")
        # A rename would replace a link. Folders stay as given: /proc/PID/root resolves wrongly.
        target = Path(os.path.realpath(path)) if path.is_symlink() else path
        target.parent.mkdir(parents=True, exist_ok=True)
        yield target
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from error


def _holds(path: Path, content: bytes) -> bool:
    return path.exists() and path.stat().st_size == len(content) and path.read_bytes() == content


def _keep(path: Path) -> None:
    """Copy rather than move it, so that a crash never leaves `path` missing."""
    if not path.exists() or not path.stat().st_size:
        return
    kept = _reserve_name(path)
    try:
        shutil.copyfile(path, kept)
        _flush(kept)
    except OSError:
        kept.unlink()
        raise
    log.warning(printable(f"The earlier {path} is kept as {kept.name}"))


def _reserve_name(path: Path) -> Path:
    """A log's copy loses its suffix, or a fleet file's `*.csv` would learn from both."""
    stem, suffix = (path.name, "") if path.suffix.lower() == ".csv" else (path.stem, path.suffix)
    kept = path.with_name(f"{stem}.previous{suffix}")
    for number in itertools.count(2):
        with suppress(FileExistsError):
            kept.touch(path.stat().st_mode, exist_ok=False)
            break
        kept = path.with_name(f"{stem}.previous-{number}{suffix}")
    return kept


def _remove_abandoned(folder: Path) -> None:
    """A process that is killed while it writes leaves its partial file behind."""
    for partial in folder.glob(f".*{PARTIAL}"):
        with suppress(OSError):
            if time.time() - partial.stat().st_mtime > ABANDONED_AFTER:
                partial.unlink()


def _flush(path: Path) -> None:
    """Make a file's contents, or a rename within a folder, survive a power loss."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
