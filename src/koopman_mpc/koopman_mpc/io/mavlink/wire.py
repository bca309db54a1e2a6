"""Bytes to and from a URL in pymavlink's form.

pymavlink's own connections wait while they reconnect, share a UDP port in silence, and answer
every sender. This one never waits, and another process can write to its descriptor.

A URL has one of the `FORMS`. Only one program at a time can have a `udpin` or a serial port.
"""

import os
import re
import socket
import termios
import tty
from contextlib import suppress

from ddkl.errors import InputError

Address = tuple[str, int] | None  # of a UDP peer

FORMS = "udpin:HOST:PORT, udpout:HOST:PORT, tcp:HOST:PORT or /dev/PORT,BAUD"
NETWORK = re.compile(r"(?:(udpin|udpout|udp|tcp):)?([\w.-]+):(\d{1,5})")
SERIAL = re.compile(r"(/[^,]+)(?:,(\d+))?")
REOPEN = 1.0  # s between tries to open a lost connection


class Wire:
    """Raises `InputError` for a URL that is of no use. A connection that breaks is opened again.

    Attributes:
        descriptor: None while it is broken.
        openings: How often it has been opened.
    """

    def __init__(self, url: str) -> None:
        self.url, self.openings, self._opened_at = url, 0, 0.0
        self.descriptor: int | None = None
        self._socket: socket.socket | None = None
        try:
            if network := NETWORK.fullmatch(url):
                self._scheme = network[1] or "udpin"
                self._address = socket.gethostbyname(network[2]), int(network[3])
            elif (serial := SERIAL.fullmatch(url)) and hasattr(termios, f"B{serial[2] or 115200}"):
                self._scheme, self._address = "serial", (serial[1], int(serial[2] or 115200))
            else:
                raise InputError(f"mavlink_url must be {FORMS}, not '{url}'")
            self._open()
        except (OSError, OverflowError, termios.error) as error:
            self.close()
            raise InputError(f"{url} cannot be opened: {error.args[-1]}") from None

    def read(self, now: float) -> tuple[bytes, Address] | None:
        """Some of what has come, and from where. `now` is steady time."""
        try:
            if self.descriptor is None:
                if now - self._opened_at > REOPEN:
                    self._opened_at = now
                    self._open()
            elif self._socket and self._scheme != "tcp":
                with suppress(ConnectionError):  # nobody listens there yet
                    return self._socket.recvfrom(65535)
            elif data := os.read(self.descriptor, 4096):
                return data, None
            else:
                self.close()
        except BlockingIOError:
            pass
        except (OSError, termios.error):
            self.close()
        return None

    def write(self, data: bytes, peer: Address) -> None:
        """What cannot be sent at once is dropped."""
        with suppress(OSError):
            if self._socket and peer:
                self._socket.sendto(data, peer)
            elif self.descriptor is not None:
                os.write(self.descriptor, data)

    def close(self) -> None:
        if self._socket:
            self._socket.close()
        elif self.descriptor is not None:
            os.close(self.descriptor)
        self._socket = self.descriptor = None

    def _open(self) -> None:
        self.openings += 1
        if self._scheme == "serial":
            self.descriptor = os.open(self._address[0], os.O_RDWR | os.O_NOCTTY | os.O_NONBLOCK)
            tty.setraw(self.descriptor)
            modes = termios.tcgetattr(self.descriptor)
            modes[tty.CFLAG] |= termios.CLOCAL | termios.CREAD
            modes[tty.ISPEED] = modes[tty.OSPEED] = getattr(termios, f"B{self._address[1]}")
            termios.tcsetattr(self.descriptor, termios.TCSANOW, modes)
            return
        stream = self._scheme == "tcp"
        self._socket = socket.socket(type=socket.SOCK_STREAM if stream else socket.SOCK_DGRAM)
        self._socket.setblocking(False)
        self.descriptor = self._socket.fileno()
        if stream:
            self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
        if self._scheme in ("udp", "udpin"):
            self._socket.bind(self._address)
        else:
            self._socket.connect_ex(self._address)


def write_to(descriptor: int, data: bytes, peer: Address) -> None:
    """As `Wire.write`, for a process that has only been handed the descriptor."""
    with suppress(OSError):
        if peer:
            with socket.socket(fileno=os.dup(descriptor)) as port:
                port.sendto(data, peer)
        else:
            os.write(descriptor, data)
