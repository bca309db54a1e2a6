"""The test hosts are as bad as they claim, and leave nothing behind."""

import json
import subprocess
import sys

import psutil
import pytest

from ddkl.errors import InputError
from ddkl_bench.network import hosts
from ddkl_bench.network.hosts import Radio, check_hosts, hosts_on

LISTEN = """
import json, socket, time
listener, delays = socket.socket(type=socket.SOCK_DGRAM), []
listener.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 2**22)
listener.bind(("", 9000))
listener.settimeout(60)
print(flush=True)
while (sent := listener.recv(9000)) != b"end":
    delays.append(time.monotonic() - float(sent))
print(json.dumps(delays))
"""
SEND = """
import socket, sys, time
sender, (address, count, size) = socket.socket(type=socket.SOCK_DGRAM), sys.argv[1:]
for index in range(int(count) + 50):
    words = str(time.monotonic()).ljust(int(size)) if index < int(count) else "end"
    sender.sendto(words.encode(), (address, 9000))
    time.sleep(0.001)
"""
HOLD = """
from ddkl_bench.network.hosts import Radio, hosts_on
with hosts_on(Radio(delay=0.1), "ab") as hosts:
    hosts["a"].start(["sleep", "600"])
    hosts["a"].configure("true")
    print(flush=True)
    input()
"""


@pytest.fixture(scope="module")
def rights():
    try:
        check_hosts()
    except InputError as error:
        pytest.skip(str(error))


def delays_of(radio, count, size):
    """Those of the datagrams that arrive."""
    with hosts_on(radio, "ab") as pair:
        listener = pair["a"].start([sys.executable, "-Sc", LISTEN], stdout=subprocess.PIPE)
        listener.stdout.readline()
        pair["b"].start([sys.executable, "-Sc", SEND, pair["a"].address, count, size])
        return json.loads(listener.stdout.read())


def test_each_fragment_of_a_datagram_can_be_lost(rights):
    arrived = len(delays_of(Radio(loss=0.3), count=600, size=4000))
    assert arrived / 600 == pytest.approx(0.7**3, abs=0.12)


def test_no_packet_beats_the_delay(rights):
    delays = delays_of(Radio(delay=0.1, jitter=0.02), count=100, size=100)
    assert min(delays) >= 0.075


def test_hosts_share_no_memory_and_have_no_way_out(rights):
    with hosts_on(Radio(), "ab") as pair:
        pair["a"].configure("touch /dev/shm/ddkl-test-host")
        with pytest.raises(InputError, match="ddkl-test-host"):
            pair["b"].configure("ls /dev/shm/ddkl-test-host")
        routes = pair["a"].start(["ip", "route"], stdout=subprocess.PIPE).stdout.read().splitlines()
        assert [route.split()[0] for route in routes] == [b"10.99.0.0/16", b"224.0.0.0/4"]


def test_nothing_outlives_a_killed_benchmark(rights):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", HOLD], **pipes) as owner:
        owner.stdout.readline()
        children = psutil.Process(owner.pid).children(recursive=True)
        assert {"vde_switch", "wirefilter"} <= {child.name() for child in children}
        owner.kill()
    for _ in range(600):
        children = psutil.wait_procs(children, timeout=0.1)[1]
        if not (children := [child for child in children if not is_dead(child)]):
            break
    assert not children


def is_dead(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_missing_programs_are_named_by_their_packages(monkeypatch, tmp_path):
    monkeypatch.setattr(hosts, "SEARCH_PATH", str(tmp_path))
    with pytest.raises(InputError, match="need these packages: iproute2 nftables"):
        check_hosts()
