"""The CPU that the controller and its watchdog take at 50 Hz, beside that of a bare rclpy node.

Each has a simulated boat of its own, and both run at the same time, so that whatever else the
machine does slows them alike. Run as a program, this module is the bare node.
"""

import tempfile
import time
from pathlib import Path

import rclpy
from nav_msgs.msg import Odometry
from rclpy.qos import qos_profile_sensor_data
from rclpy.signals import SignalHandlerOptions

from ddkl.errors import InputError
from ddkl.model import Model, save_model
from ddkl_agent.description import NodeDescription
from ddkl_bench.steering.trials import DEMO_START, GOAL
from ddkl_cli.processes import running, watch
from ddkl_msgs.msg import ThrusterCommand

START_UP = 120.0  # s, in which the solver may have to be built


def node_cost(model: Model, seconds: float) -> dict[str, float]:
    """Per cent of a core in all threads, over the first `seconds` of the demo's task."""
    with tempfile.TemporaryDirectory(prefix="ddkl-") as folder:
        save_model(model, Path(folder, "model"))
        used = _measure(Path(folder), seconds)
    ratio = (used["controller"] + used["watchdog"]) / used["bare_node"]
    return {f"{name}_percent": round(used[name], 3) for name in used} | {"ratio": round(ratio, 3)}


def _measure(folder: Path, seconds: float) -> dict[str, float]:
    tracks = folder / "ours.csv", folder / "bare.csv"
    task = {"start": list(DEMO_START), "goal": list(GOAL)}
    boats = [
        NodeDescription("usv_sim", "simulator", "boat", task | {"track": str(t)}) for t in tracks
    ]
    armed = {"model": str(folder / "model"), "armed": True}
    with (
        running([boats[0], NodeDescription("koopman_mpc", "controller", "node", armed)]) as ours,
        running([boats[1], NodeDescription("ddkl_bench", "bare", "node", {})]) as bare,
    ):
        deadline = time.monotonic() + START_UP
        watch(ours, lambda: all(map(_has_thrust, tracks)) or time.monotonic() > deadline)
        pid = ours["node"].pid
        watchdog = int(Path(f"/proc/{pid}/task/{pid}/children").read_text().split()[0])
        pids = {"controller": pid, "watchdog": watchdog, "bare_node": bare["node"].pid}
        before = {name: _cpu_time(pid) for name, pid in pids.items()}
        time.sleep(seconds)
        used = {name: 100 * (_cpu_time(pid) - before[name]) / seconds for name, pid in pids.items()}
        if not all(map(_has_thrust, tracks)):
            raise InputError("a node did not steer while its CPU was measured")
    return used


def _has_thrust(track: Path) -> bool:
    """Whether the last seconds of a simulator's track show any."""
    rows = track.read_text().splitlines()[1:-1] if track.exists() else []
    return any(float(row.split(",")[7]) for row in rows[-250:])


def _cpu_time(pid: int) -> float:
    """From the process's CPU clock, as clock_getcpuclockid(3) names it: /proc counts only ticks."""
    return time.clock_gettime(~pid << 3 | 2)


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
