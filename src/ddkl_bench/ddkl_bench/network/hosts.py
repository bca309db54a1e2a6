"""Computers on one radio, made of Linux namespaces that have no way out of this machine.

The namespaces have no names and are held by child processes that die with this one, so even
SIGKILL leaves none of them behind.
"""

import os
import shutil
import subprocess
import tempfile
from collections.abc import Collection, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ddkl.errors import InputError

PACKAGES = {
    **dict.fromkeys(("unshare", "nsenter", "setpriv"), "util-linux"),
    **dict.fromkeys(("ip", "tc"), "iproute2"),
    "nft": "nftables",
    "vde_switch": "vde-switch",
    "wirefilter": "vde-wirefilter",
}
SEARCH_PATH = f"{os.environ.get('PATH', os.defpath)}:/usr/sbin:/sbin"
TIED = ("setpriv", "--pdeathsig", "KILL")
BEFORE_REASSEMBLY = -450  # after it, a datagram of fifty packets would count as one
START_UP = 30.0  # seconds
WIREFILTER_RATE = 20_000_000  # bits per second; of a faster burst it would drop half


@dataclass(frozen=True)
class Radio:
    """From any host to any other.

    Attributes:
        loss: The share of packets that are lost.
        delay: In seconds, one way. It varies by up to `jitter` to either side.
        rate: The bits per second that each host can send, or 0 for no limit.
    """

    loss: float = 0.0
    delay: float = 0.0
    jitter: float = 0.0
    rate: int = 0


class Namespaces:
    """A network stack, shared memory and mounts of their own, until `cleanup` is closed."""

    def __init__(self, cleanup: ExitStack, within: "Namespaces | None" = None) -> None:
        self._cleanup, privileged = cleanup, os.geteuid() == 0
        self._entry: list[str] = within._entry if within else []
        rights = [] if privileged or within else ["--map-root-user"]
        holder = self.start(
            ["unshare", *rights, "--net", "--ipc", "--mount", "sh", "-c", "echo; read _"],
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
        )
        assert holder.stdout
        if complaint := holder.stdout.readline().decode().strip():
            raise InputError(f"test hosts need the right to make namespaces: {complaint}")
        self.pid = holder.pid
        self._entry = ["nsenter", f"--target={self.pid}", "--net", "--ipc", "--mount"]
        self._entry += [] if privileged else ["--user", "--preserve-credentials"]

    def start(self, command: Sequence[object], **options: Any) -> subprocess.Popen[bytes]:
        """Start a program in here, in the root folder. It is killed at the end."""
        words = [*self._entry, *TIED, *map(str, command)]
        options["env"] = {**options.get("env", os.environ), "PATH": SEARCH_PATH}
        process = subprocess.Popen(words, stdin=subprocess.PIPE, start_new_session=True, **options)
        self._cleanup.enter_context(process)
        self._cleanup.callback(process.kill)
        return process

    def configure(self, script: str) -> None:
        shell = self.start(["sh", "-ec", script], stderr=subprocess.PIPE)
        complaint = shell.communicate()[1].decode().strip()
        if shell.returncode:
            raise InputError(f"a test host cannot be set up: {complaint}")


class Host(Namespaces):
    """A computer with one network interface and a small disk.

    Attributes:
        disk: Its disk's folder, as programs on the host see it.
    """

    def __init__(self, cleanup: ExitStack, hub: Namespaces, number: int, radio: Radio) -> None:
        super().__init__(cleanup, hub)
        self.address = f"10.99.{number // 250}.{number % 250 + 1}"
        self.disk = Path("/dev/shm/disk")
        self._radio, port = radio, f"port{number}"
        hub.configure(f"""
            ip link add name {port} type veth peer name radio netns {self.pid}
            ip link set {port} master air up
        """)
        self.configure(f"""
            mount -t tmpfs tmpfs /dev/shm
            mkdir {self.disk}
            mount -t tmpfs -o size=16M tmpfs {self.disk}
            ip link set lo up
            ip address add {self.address}/16 dev radio
            ip link set radio up
            ip route add 224.0.0.0/4 dev radio
        """)
        self.ignore(())
        if rate := radio.rate or (radio.delay and WIREFILTER_RATE):
            self.configure(f"tc qdisc add dev radio root tbf rate {rate} burst 4k limit 300k")
        if radio.delay:
            _delay(cleanup, hub, port, radio)

    @property
    def files(self) -> Path:
        """The disk as seen from outside."""
        return Path(f"/proc/{self.pid}/root{self.disk}")

    @property
    def bytes_sent(self) -> int:
        """All that has gone on the air, with headers, discovery and repetitions."""
        counters = Path(f"/proc/{self.pid}/net/dev").read_text().partition("radio:")[2].split()
        return int(counters[8])

    def ignore(self, hosts: Collection["Host"]) -> None:
        """From now on hear nothing of `hosts`, and all others as well as the radio allows."""
        rules = [f"ip saddr {host.address} drop;" for host in hosts]
        if lost := round(1000 * self._radio.loss):
            rules.append(f"iifname radio numgen random mod 1000 < {lost} drop;")
        chain = f"type filter hook prerouting priority {BEFORE_REASSEMBLY}; {' '.join(rules)}"
        self.configure(f"nft 'flush ruleset; table ip radio {{ chain heard {{ {chain} }}; }}'")

    def wipe_disk(self) -> None:
        self.configure(f"find {self.disk} -mindepth 1 -delete")


@contextmanager
def hosts_on(radio: Radio, names: Sequence[str]) -> Iterator[dict[str, Host]]:
    """A host for each name. Leaving the block ends them, and all that runs on them.

    Raises:
        InputError: A program or a right is missing.
    """
    missing = {PACKAGES[tool] for tool in PACKAGES if not shutil.which(tool, path=SEARCH_PATH)}
    if missing:
        raise InputError(f"test hosts need these packages: {' '.join(sorted(missing))}")
    with ExitStack() as cleanup:
        hub = Namespaces(cleanup)
        hub.configure("ip link add name air up type bridge mcast_snooping 0")
        yield {name: Host(cleanup, hub, number, radio) for number, name in enumerate(names)}


def check_hosts() -> None:
    """Raises InputError where this user cannot make hosts with every kind of fault."""
    with hosts_on(Radio(loss=0.1, delay=0.1), ["trial"]):
        pass


def _delay(cleanup: ExitStack, hub: Namespaces, port: str, radio: Radio) -> None:
    """Put wirefilter between a host's port and the air. Not every kernel has netem."""
    switch = Path(cleanup.enter_context(tempfile.TemporaryDirectory()), "switch")
    hub.configure(f"""
        ip tuntap add {port}near mode tap
        ip tuntap add {port}far mode tap
        ip link add name {port}bridge up type bridge mcast_snooping 0
        ip link set {port} master {port}bridge
        ip link set {port}near master {port}bridge up
        ip link set {port}far master air up
        echo 1000 >/proc/sys/net/unix/max_dgram_qlen
    """)
    half = f"{500 * radio.delay:g}+{500 * radio.jitter:g}"  # ms; a packet passes two hosts' ports
    for end, command in {
        "near": ["vde_switch", "--hub", "--tap", f"{port}near", "--sock", str(switch)],
        "far": ["wirefilter", "-v", f"{switch}:tap://{port}far", "-d", half],
    }.items():
        hub.start(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        ready = f"[ -e {switch}/ctl ] && ip link show {port}{end} | grep -q LOWER_UP"
        hub.configure(f"""
            timeout {START_UP:g} sh -c 'until {ready}; do sleep 0.02; done' ||
              {{ echo '{command[0]} does not start' >&2; exit 1; }}
        """)
