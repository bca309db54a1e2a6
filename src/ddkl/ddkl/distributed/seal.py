"""Encrypting and authenticating what agents send, with the key that the whole fleet shares.

A sealed message is a random nonce, and then this under ChaCha20-Poly1305, bound to its sender's
name: the sender's session, a counter, the sessions that the sender has heard, and the payload.

A *session* is a random number that an agent draws when it starts. A message that names the
receiver's session was made after the receiver started, and the counter tells whether it has come
before. So a replayed message is dropped, and no boat needs a clock that is right.
"""

import secrets
import struct
from pathlib import Path

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers.aead import ChaCha20Poly1305
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.kdf.hkdf import HKDF

from ddkl.errors import InputError
from ddkl.text import MEGABYTE, read_bytes

KEY_FILE = "fleet.key"  # beside the fleet file
KEY_BYTES = 32
NONCE_BYTES = 12
HEADER = struct.Struct("<QQI")  # the session, the counter, and how many sessions follow


class ForeignMessageError(Exception):
    """It was sealed with another key or under another name, or was changed on its way."""


class Seal:
    """One agent's side. One thread may `close` messages while another may `open` them.

    Raises:
        InputError: The key file cannot be read, or is too short.
    """

    def __init__(self, key_file: Path, name: str) -> None:
        if len(secret := read_bytes(key_file, MEGABYTE)) < KEY_BYTES:
            raise InputError(f"{key_file}: has {len(secret)} bytes, and needs at least {KEY_BYTES}")
        key = HKDF(SHA256(), KEY_BYTES, salt=None, info=b"ddkl rounds").derive(secret)
        self._cipher, self._name = ChaCha20Poly1305(key), name
        self._session, self._sent = secrets.randbits(64), 0
        self._counters: dict[int, int] = {}  # the highest of each session that was heard

    def close(self, payload: bytes) -> bytes:
        self._sent += 1
        heard, nonce = list(self._counters), secrets.token_bytes(NONCE_BYTES)
        header = HEADER.pack(self._session, self._sent, len(heard))
        plain = header + struct.pack(f"<{len(heard)}Q", *heard) + payload
        return nonce + self._cipher.encrypt(nonce, plain, self._name.encode())

    def open(self, sender: str, sealed: bytes) -> bytes | None:
        """The payload, or None where the message is not known to be new.

        Raises:
            ForeignMessageError: See there.
        """
        nonce, ciphertext = sealed[:NONCE_BYTES], sealed[NONCE_BYTES:]
        try:
            plain = self._cipher.decrypt(nonce, ciphertext, sender.encode())
        except (InvalidTag, ValueError):
            raise ForeignMessageError from None
        session, counter, count = HEADER.unpack_from(plain)
        if counter <= self._counters.get(session, 0):
            return None
        self._counters[session] = counter
        heard = struct.Struct(f"<{count}Q")
        if self._session not in heard.unpack_from(plain, HEADER.size):
            return None
        return plain[HEADER.size + heard.size :]
