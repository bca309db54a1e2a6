"""The CPU that the controller and its watchdog take at 50 Hz, beside that of a bare rclpy node.

Each has a simulated boat of its own, and both run at the same time, so that whatever else the
machine does slows them alike. Run as a program, this module is the bare node.
"""

import os
import secrets
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path

import psutil
import rclpy
from nav_msgs.msg import Odometry
from rclpy.qos import qos_profile_sensor_data
from rclpy.signals import SignalHandlerOptions

from ddkl.errors import InputError
from ddkl_agent.description import NAMESPACE
from ddkl_agent.environment import kept_on_this_machine
from ddkl_bench.steering.trials import DEMO_START, GOAL
from ddkl_msgs.msg import ThrusterCommand

START_UP = 120.0  # s, in which the solver may have to be built


def node_cost(model: Path, folder: Path, seconds: float) -> dict[str, float]:
    """Per cent of a core over `seconds` of the demo's task, in all threads, and the ratio."""
    with ExitStack() as cleanup:

        def start(boat: str, module: str, **parameters: object) -> psutil.Process:
            words = [sys.executable, "-m", module, "--ros-args", "--log-level", "error"]
            words += ["-r", f"__ns:={boat}", *(f for p in parameters.items() for f in _flag(*p))]
            process = subprocess.Popen(words, env=kept_on_this_machine(os.environ))
            cleanup.enter_context(process)
            cleanup.callback(process.terminate)
            return psutil.Process(process.pid)

        ours, theirs = (f"{NAMESPACE}_{secrets.token_hex(4)}" for _ in range(2))
        tracks = {ours: folder / "ours.csv", theirs: folder / "theirs.csv"}
        controller = start(ours, "koopman_mpc.nodes.controller", model=model, armed=True)
        bare = start(theirs, __name__)
        for boat, track in tracks.items():
            start(boat, "usv_sim.node", start=list(DEMO_START), goal=list(GOAL), track=track)
        deadline = time.monotonic() + START_UP
        while not all(map(_under_way, tracks.values())):
            if time.monotonic() > deadline:
                raise InputError("the nodes whose CPU is to be measured did not start to steer")
            time.sleep(0.2)
        processes = [controller, controller.children()[0], bare]
        before = [_cpu_time(process) for process in processes]
        time.sleep(seconds)
        node, watchdog, echo = (
            _cpu_time(p) - was for p, was in zip(processes, before, strict=True)
        )
        if not _under_way(tracks[ours]):
            raise InputError("the controller stopped steering while its CPU was measured")
    shares = {"controller": node, "watchdog": watchdog, "bare_node": echo}
    figures = {f"{name}_percent": round(100 * used / seconds, 3) for name, used in shares.items()}
    return figures | {"times_bare_node": round((node + watchdog) / echo, 3)}


def _flag(name: str, value: object) -> tuple[str, str]:
    return "-p", f"{name}:={value}"


def _under_way(track: Path) -> bool:
    """Whether any of the latest rows of a simulator's track has thrust."""
    rows = track.read_text().splitlines()[1:-1] if track.exists() else []
    return any(float(row.split(",")[7]) for row in rows[-500:])


def _cpu_time(process: psutil.Process) -> float:
    """From the process's CPU clock, as clock_getcpuclockid(3) names it: /proc counts only ticks."""
    return time.clock_gettime(~process.pid << 3 | 2)


def _answer_odometry() -> None:
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    node = rclpy.create_node("bare")
    publisher = node.create_publisher(ThrusterCommand, "thruster_command", 1)

    def answer(odometry: Odometry) -> None:
        publisher.publish(ThrusterCommand(header=odometry.header, left=0.1, right=0.1))

    node.create_subscription(Odometry, "odom", answer, qos_profile_sensor_data)
    rclpy.spin(node)


if __name__ == "__main__":
    _answer_odometry()
