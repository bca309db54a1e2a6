"""MAVLink 2's message signing: a link's id, a time stamp and a hash, at the end of a frame.

pymavlink's own would not do. It believes a stamp before it has checked the hash, so that one
forged frame silences the autopilot for good. And the watchdog signs too, without pymavlink.
"""

import hashlib
import hmac
import re
import time
from dataclasses import dataclass, field
from pathlib import Path

from ddkl.errors import InputError
from ddkl.text import MEGABYTE, read_text

SIGNATURE, HASH = 13, 6  # bytes
EPOCH = 1420070400  # of the stamps: the start of 2015
TICKS = 100_000  # of a stamp in a second
OLDEST = 60 * TICKS  # by which the first stamp of a sender may lag ours


def read_key(path: Path) -> bytes:
    """The file has the key as 64 hex digits, or the passphrase whose SHA-256 it is."""
    words = read_text(path, MEGABYTE).strip("\n")
    if not words:
        raise InputError(f"{path}: is empty, and should hold the autopilot's signing passphrase")
    is_hex = re.fullmatch("[0-9a-fA-F]{64}", words)
    return bytes.fromhex(words) if is_hex else hashlib.sha256(words.encode()).digest()


def _wall_clock_offset() -> int:
    return round(TICKS * (time.time() - EPOCH - time.monotonic()))


@dataclass
class Signer:
    """Stamps run on the steady clock, from the wall clock's time or the autopilot's if later.

    Attributes:
        link: The id under which the receiver checks that our stamps rise.
        offset: Of the stamps from the steady clock.
    """

    key: bytes = field(repr=False)
    link: int = 0
    offset: int = field(default_factory=_wall_clock_offset)
    _sent: int = 0
    _heard: dict[bytes, int] = field(default_factory=dict)

    def sign(self, frame: bytes) -> bytes:
        """Replace the signature that `frame` has room for. Call it at the moment of sending."""
        self._sent = max(self._sent + 1, self._now())
        signed = frame[:-SIGNATURE] + bytes([self.link]) + self._sent.to_bytes(6, "little")
        return signed + self._hash(signed)

    def accepts(self, frame: bytes) -> bool:
        """Whether a whole frame is signed with the key, and is not one that has come before."""
        if not hmac.compare_digest(frame[-HASH:], self._hash(frame[:-HASH])):
            return False
        stream, now = frame[5:7] + frame[-SIGNATURE:][:1], self._now()
        stamp = int.from_bytes(frame[-SIGNATURE + 1 : -HASH], "little")
        if stamp <= self._heard.get(stream, now - OLDEST):
            return False
        self._heard[stream] = stamp
        self.offset += max(stamp - now, 0)
        return True

    def _now(self) -> int:
        return round(TICKS * time.monotonic()) + self.offset

    def _hash(self, signed: bytes) -> bytes:
        return hashlib.sha256(self.key + signed).digest()[:HASH]
