"""Keeping two runs on one machine out of each other's namespace and folder.

A claim is a Unix socket with an abstract name. It needs no file, and ends with its process.
boat.launch.py imports this module, so it needs only the standard library.
"""

import hashlib
import os
import socket
from pathlib import Path

from ddkl.errors import InputError

_held: dict[bytes, socket.socket] = {}


def claim_namespace(namespace: str) -> None:
    domain = os.environ.get("ROS_DOMAIN_ID") or "0"
    _claim(
        f"{domain} {namespace}",
        f"another launch is running in the namespace {namespace}; stop it, or choose another "
        "namespace or ROS_DOMAIN_ID",
    )


def claim_folder(folder: Path) -> None:
    refusal = f"{folder}: another run is writing there; stop it, or choose another output folder"
    _claim(str(folder.resolve()), refusal)


def _claim(what: str, refusal: str) -> None:
    name = b"\0ddkl " + hashlib.sha256(os.fsencode(what)).hexdigest().encode()
    if name in _held:
        return
    holder = socket.socket(socket.AF_UNIX)
    try:
        holder.bind(name)
    except OSError:
        holder.close()
        raise InputError(refusal) from None
    _held[name] = holder
