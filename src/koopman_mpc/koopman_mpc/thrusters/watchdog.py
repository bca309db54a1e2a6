"""A second process that stops the thrusters when the one that drives them is killed or frozen.

Each process can stop the thrusters by itself and watches the other, so no single death leaves
thrust on. They talk over a socket pair, which needs no discovery and closes with its owner.
"""

import contextlib
import math
import os
import socket
import subprocess
import sys
import time

from ddkl_msgs._running import ros_session
from rclpy.node import Node

from ddkl.errors import InputError
from koopman_mpc.thrusters.outputs import STOPPING, Output, open_output
from koopman_mpc.thrusters.parameters import OutputParameters

ARMED, DISARMED, ALIVE = b"A", b"D", b"."
PATIENCE = 0.3  # s without a beat after which the watchdog stops the thrusters
UNANSWERED_BEATS = 100  # after which the watchdog itself is taken for frozen
START_UP = 60.0  # s
PERIOD = 0.02  # s


class Watchdog:
    """Starts the watchdog process and keeps it fed."""

    def __init__(self, node: Node, settings: OutputParameters, output: Output) -> None:
        self._line, theirs = socket.socketpair()
        self._unanswered = 0
        remaps = [f"{name}:={node.resolve_topic_name(name)}" for name in output.topics]
        with theirs:
            self._process = subprocess.Popen(
                [
                    *(sys.executable, "-m", __name__, settings.model_dump_json()),
                    *("--ros-args", "-r", f"__ns:={node.get_namespace()}"),
                    *(word for remap in remaps for word in ("-r", remap)),
                    *_enclave(node),
                ],
                stdin=theirs.fileno(),
                start_new_session=True,  # out of reach of whatever hits our process group
            )

    def wait_until_ready(self) -> None:
        self._line.settimeout(START_UP)
        with contextlib.suppress(OSError):
            if self._line.recv(1):
                self._line.setblocking(False)
                return
        raise InputError("the thruster watchdog did not start")

    def beat(self, armed: bool) -> None:
        self._unanswered += 1
        with contextlib.suppress(OSError):
            self._line.send(ARMED if armed else DISARMED)
        with contextlib.suppress(OSError):
            if self._line.recv(4096):
                self._unanswered = 0

    def hazard(self) -> str:
        if self._process.poll() is not None or self._unanswered > UNANSWERED_BEATS:
            return "the thruster watchdog is dead or frozen; restart this node"
        return ""

    def close(self) -> None:
        self._line.close()
        try:
            self._process.wait(timeout=3)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()


def _enclave(node: Node) -> list[str]:
    """Under SROS2 the watchdog needs the rights of the node that it watches."""
    for name, namespace, enclave in node.get_node_names_and_namespaces_with_enclaves():
        if (name, namespace) == (node.get_name(), node.get_namespace()):
            return ["--enclave", enclave]
    return []


def watch(line: socket.socket, output: Output) -> None:
    """Answer beats until the line closes, and stop the thrusters whenever they end while armed."""
    line.settimeout(PERIOD)
    armed, fed_at = False, math.inf
    with contextlib.suppress(ConnectionError):
        line.send(ALIVE)
        while True:
            try:
                if not (beats := line.recv(4096)):
                    break
                armed, fed_at = beats.endswith(ARMED), time.monotonic()
                line.send(ALIVE)
            except TimeoutError:
                if armed and (overdue := time.monotonic() - fed_at - PATIENCE) > 0:
                    output.stop(overdue)
    if armed:
        for repeat in range(round(STOPPING / PERIOD)):
            output.stop(repeat * PERIOD)
            time.sleep(PERIOD)


def main() -> None:
    # The session swallows stop signals: one sent to a whole service must not end us first.
    with ros_session(sys.argv[2:]):
        node = Node(
            f"thruster_watchdog_{os.getpid()}", enable_rosout=False, start_parameter_services=False
        )
        output = open_output(node, OutputParameters.model_validate_json(sys.argv[1]))
        watch(socket.socket(fileno=sys.stdin.fileno()), output)
        node.destroy_node()


if __name__ == "__main__":
    main()
