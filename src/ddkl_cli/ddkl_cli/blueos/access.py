"""Who may use the page: whoever has its secret, and calls the boat by one of its own names."""

import hmac
import ipaddress
import os
import secrets
import socket
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from urllib.parse import urlsplit

from ddkl.errors import InputError
from ddkl.text import MEGABYTE, read_text

SHORTEST = 12  # characters; nobody on the network can try all of those


class Access:
    """The secret is in a file that only its owner can read, made at the first start.

    Args:
        names: Host names of the boat, besides its own, its addresses and those in `.local`.
    """

    def __init__(self, file: Path, names: Iterable[str]) -> None:
        with suppress(FileExistsError), open(file, "x", opener=_private) as new:
            print(secrets.token_hex(SHORTEST), file=new)
        self.secret = read_text(file, MEGABYTE).strip()
        if len(self.secret) < SHORTEST:
            raise InputError(f"{file}: the page's secret needs at least {SHORTEST} characters")
        self._names = {name.lower() for name in ("localhost", socket.gethostname(), *names)}

    def admits(self, secret: str) -> bool:
        return hmac.compare_digest(secret.encode(), self.secret.encode())

    def is_own_name(self, host: str) -> bool:
        """For a Host header. A stranger's site can point its own name at the boat, and no other."""
        with suppress(ValueError):
            name = urlsplit(f"//{host}").hostname or ""
            return (
                name in self._names or name.endswith(".local") or bool(ipaddress.ip_address(name))
            )
        return False


def _private(path: str, flags: int) -> int:
    return os.open(path, flags, 0o600)
