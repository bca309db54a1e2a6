"""A second process that stops the thrusters when the one that drives them is killed or frozen.

Each process can stop the thrusters by itself and watches the other, so no single death leaves
thrust on. They talk over a socket pair, which needs no discovery and closes with its owner.
"""

import contextlib
import os
import socket
import subprocess
import sys
import time
from collections.abc import Callable

from rclpy.node import Node

from ddkl.errors import InputError
from ddkl_ros.diagnostics import ERROR, Diagnostics
from ddkl_ros.running import ros_session
from koopman_mpc.thrusters.outputs import STOPPING, Output, open_output
from koopman_mpc.thrusters.parameters import OutputParameters

NAME = "thruster_watchdog"
ARMED, DISARMED = b"A", b"D"  # the beats; each answer is a count of listeners
PATIENCE = 0.3  # s without a beat after which the watchdog stops the thrusters
UNANSWERED_BEATS = 100  # after which the watchdog itself is taken for frozen
START_UP = 60.0  # s
PERIOD = 0.02  # s
REPORT_EVERY = 25  # periods


class Watchdog:
    """Starts the watchdog process and keeps it fed.

    Attributes:
        listeners: How many subscriptions its publishers have found.
    """

    def __init__(self, node: Node, settings: OutputParameters, output: Output) -> None:
        self._line, theirs = socket.socketpair()
        self._unanswered = self.listeners = 0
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
        self.node_name = f"{NAME}_{self._process.pid}"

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
            if answers := self._line.recv(4096):
                self._unanswered, self.listeners = 0, answers[-1]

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


def watch(line: socket.socket, listeners: Callable[[], int], stop: Callable[[float], None]) -> None:
    """Answer beats until the line closes. Whenever they end while armed, call `stop` over and
    over with the time since."""
    line.settimeout(PERIOD)
    armed, missed = False, 0
    with contextlib.suppress(ConnectionError):
        line.send(bytes(1))
        fed_at = time.monotonic()
        while True:
            try:
                if not (beats := line.recv(4096)):
                    break
                armed, fed_at, missed = beats.endswith(ARMED), time.monotonic(), 0
                line.send(bytes([min(listeners(), 255)]))
            except TimeoutError:
                if armed and time.monotonic() - fed_at > PATIENCE:
                    stop(missed * PERIOD)
                    missed += 1
    if armed:
        for repeat in range(round(STOPPING / PERIOD)):
            stop(repeat * PERIOD)
            time.sleep(PERIOD)


def main() -> None:
    # The session swallows stop signals: one sent to a whole service must not end us first.
    with ros_session(sys.argv[2:]):
        node = Node(f"{NAME}_{os.getpid()}", enable_rosout=False, start_parameter_services=False)
        output = open_output(node, OutputParameters.model_validate_json(sys.argv[1]))
        diagnostics = Diagnostics(node)

        def stop(elapsed: float) -> None:
            output.stop(elapsed)
            if round(elapsed / PERIOD) % REPORT_EVERY == 0:
                diagnostics.publish(ERROR, "the watchdog has stopped the thrusters", {})

        watch(socket.socket(fileno=sys.stdin.fileno()), output.listeners, stop)
        node.destroy_node()


if __name__ == "__main__":
    main()
