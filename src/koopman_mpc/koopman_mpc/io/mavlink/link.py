"""Messages to and from one boat's autopilot, on a wire that may carry others and garbage."""

import math
import re
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pymavlink.dialects.v20 import ardupilotmega as mavlink

from koopman_mpc.io.mavlink.signing import Signer, read_key
from koopman_mpc.io.mavlink.wire import Address, Wire

SILENCE = 2.5  # s: heartbeats come once a second at the least
MOVED = 1.5  # s of silence at its address after which it may be at another
READING = 0.005  # s that one tick may spend on it, however much comes
COMPANION = mavlink.MAV_COMP_ID_ONBOARD_COMPUTER
BOATS = mavlink.MAV_TYPE_SURFACE_BOAT, mavlink.MAV_TYPE_GROUND_ROVER
START = re.compile(b"[\xfd\xfe]")  # of a frame, in versions 2 and 1
LONGEST_HEADER = 10


class Link:
    """Takes the first ArduRover that it hears, or the one with the id `system`, and keeps to it.

    From then on it heeds no other computer. With a `key_file` it signs what it sends, and takes
    only what is signed.

    Attributes:
        system, peer: The autopilot's id, 0 until it is known, and its UDP address.
        heard_at: The steady time of its last heartbeat.
        rival_at: That of another one's, which could as well have been meant.
        unsigned_at: That of the last frame which the key refused.
    """

    def __init__(self, url: str, system: int = 0, key_file: str = "") -> None:
        self.signer = Signer(read_key(Path(key_file).expanduser())) if key_file else None
        self.wire, self.system, self._chosen = Wire(url), system, bool(system)
        self.peer: Address = None
        self.heard_at = self.rival_at = self.unsigned_at = self._met_at = -math.inf
        self._namesake = False
        self._codec = mavlink.MAVLink(None)
        self._packer = mavlink.MAVLink(None)
        if self.signer:  # so that it leaves room for a signature
            self._packer.signing.secret_key, self._packer.signing.sign_outgoing = bytes(32), True
        self._rest: dict[Address, bytes] = {}
        self._sequences: dict[int, int] = {}

    def receive(self, now: float) -> Iterator[Any]:
        """The autopilot's messages, and those of other systems that come by way of it."""
        deadline = time.thread_time() + READING
        while time.thread_time() < deadline and (read := self.wire.read(now)):
            data, sender = read
            for message in self._parse(self._rest.pop(sender, b"") + data, sender):
                source = message.get_srcSystem()
                if self.signer and not self.signer.accepts(bytes(message.get_msgbuf())):
                    self.unsigned_at = now
                    continue
                if _is_boats_heartbeat(message):
                    self._on_heartbeat(source, sender, now)
                ours = (source, message.get_srcComponent(), sender) == (self.system, 1, self.peer)
                if ours or (source != self.system and _host(sender) == _host(self.peer)):
                    yield message

    def pack(self, message: Any, system: int | None = None) -> bytes:
        """From the boat's companion computer, unless another `system` is given."""
        codec = self._packer
        codec.srcSystem, codec.srcComponent = system or self.system or 1, COMPANION
        codec.seq = self._sequences[codec.srcSystem] = (
            self._sequences.get(codec.srcSystem, 0) + 1
        ) % 256
        return message.pack(codec)

    def command(self, number: int, *arguments: float) -> bytes:
        padded = (*arguments, *[0] * 7)[:7]
        return self.pack(mavlink.MAVLink_command_long_message(self.system, 1, number, 0, *padded))

    def send(self, data: bytes) -> None:
        self.wire.write(self.signer.sign(data) if self.signer else data, self.peer)

    def _on_heartbeat(self, source: int, sender: Address, now: float) -> None:
        if self._chosen and source != self.system:
            return
        if not self.peer:
            self._met_at = now
        if self.peer and _host(sender) != _host(self.peer):
            # Only one that has been there from the start could as well have been meant.
            if now - max(self._met_at, self.rival_at) < SILENCE:
                self.rival_at = now
        elif source != (self.system or source):
            self.rival_at = now
        elif sender != self.peer and now - self.heard_at < MOVED:
            self._namesake = True  # the same autopilot after a reboot, unless both go on
        else:
            if self._namesake and sender == self.peer:
                self.rival_at = now
            self.system, self.peer, self.heard_at, self._namesake = source, sender, now, False

    def _parse(self, data: bytes, sender: Address) -> Iterator[Any]:
        """pymavlink's parser would drop up to 280 good bytes after each false start."""
        position = 0
        while start := START.search(data, position):
            frame, position = data[start.start() : start.start() + 280], start.end()
            if len(frame) < LONGEST_HEADER:
                number, size = 0, LONGEST_HEADER
            elif frame[0] == mavlink.PROTOCOL_MARKER_V1:
                number, size = frame[5], frame[1] + 8
            else:
                number, size = (
                    int.from_bytes(frame[7:10], "little"),
                    frame[1] + 12 + 13 * (frame[2] & 1),
                )
            if number not in mavlink.mavlink_map:
                continue
            if len(frame) < size:
                self._rest = {self.peer: self._rest.get(self.peer, b""), sender: frame}
                return
            try:
                yield self._codec.decode(bytearray(frame[:size]))
            except mavlink.MAVError:
                continue
            position += size - 1


def _host(address: Address) -> str | None:
    return address[0] if address else None


def _is_boats_heartbeat(message: Any) -> bool:
    return (
        (message.get_type(), message.get_srcComponent()) == ("HEARTBEAT", 1)
        and message.autopilot == mavlink.MAV_AUTOPILOT_ARDUPILOTMEGA
        and message.type in BOATS
    )
