"""Safetensors files with a checksum, which the format itself lacks."""

import hashlib
import json
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

import numpy as np
import safetensors.numpy
from safetensors import SafetensorError, safe_open

from ddkl.arrays import Array
from ddkl.errors import InputError
from ddkl.storage import write_atomically


def write_tensors(
    path: Path, tensors: Mapping[str, Array], metadata: Mapping[str, str], keep: bool = True
) -> None:
    """`keep` is as for `write_atomically`."""
    packed = {name: np.ascontiguousarray(values, np.float64) for name, values in tensors.items()}
    digest = checksum(packed, metadata)
    with suppress(InputError):  # its bytes cannot tell: safetensors shuffles the metadata
        if keep and checksum(*read_tensors(path)) == digest:
            return
    write_atomically(path, safetensors.numpy.save(packed, {**metadata, "checksum": digest}), keep)


def read_tensors(path: Path, newest: int = 1) -> tuple[dict[str, Array], dict[str, str]]:
    """Raises InputError where the file is missing or damaged.

    A file of a `format_version` past `newest` is passed on unchecked, for the caller to say so.
    """
    try:
        if not path.is_file():
            raise InputError(f"{path}: {'is not a file' if path.exists() else 'no such file'}")
        path.open("rb").close()  # safetensors would call it missing
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    try:
        with safe_open(path, "numpy") as file:
            names, metadata = file.keys(), dict(file.metadata() or {})
            tensors = {name: np.array(file.get_tensor(name), np.float64) for name in names}
    except (OSError, SafetensorError, TypeError) as error:
        raise InputError(f"{path}: is damaged or not a safetensors file ({error})") from None
    stored = metadata.pop("checksum", None)
    known = metadata.get("format_version", "1") in versions_up_to(newest)
    if known and stored not in (None, checksum(tensors, metadata)):
        raise InputError(f"{path}: is damaged: its contents do not match its checksum")
    return tensors, metadata


def versions_up_to(newest: int) -> list[str]:
    return [str(version) for version in range(1, newest + 1)]


def checksum(tensors: Mapping[str, Array], metadata: Mapping[str, str]) -> str:
    digest = hashlib.sha256()
    for entry in sorted(metadata.items()):
        digest.update(json.dumps(entry).encode())
    for name, values in sorted(tensors.items()):
        digest.update(json.dumps([name, values.shape]).encode() + values.tobytes())
    return digest.hexdigest()
