"""boat.launch.py under the real `ros2 launch`."""

import os
import signal
import subprocess
import time

import pytest

from ddkl.logs import read_log
from ddkl_agent.launching import NAMESPACE
from ddkl_msgs.msg import ThrusterCommand

pytest.importorskip("launch_ros")


def launch(harbour, **arguments):
    words = [f"{name}:={value}" for name, value in {"out": harbour.folder, **arguments}.items()]
    log = harbour.folder / "launch.txt"
    with log.open("w") as file:
        process = subprocess.Popen(
            ["ros2", "launch", "ddkl_agent", "boat.launch.py", *words],
            stdout=file,
            stderr=file,
            start_new_session=True,
        )
    process.said = log.read_text
    process.terminate = lambda: process.poll() is None and os.killpg(process.pid, signal.SIGINT)
    harbour.processes.append(process)
    return process


def test_on_hardware_it_starts_disarmed_steers_when_armed_and_records(harbour):
    given = {"namespace": harbour.namespace, "model": harbour.model_file}
    process = launch(harbour, hardware="true", **given)
    harbour.wait_for_status("recording")
    harbour.wait_for_status("disarmed")
    harbour.send_goal((500, 0, 0))
    harbour.assert_idle()
    assert harbour.arm().success
    harbour.wait(lambda: harbour.boat.state.x > 1)
    stopped = time.time()
    process.terminate()
    harbour.assert_stopped_after(stopped)
    process.wait(60)
    (log,) = (harbour.folder / "logs").iterdir()
    assert read_log(log).duration > 1


@pytest.mark.parametrize("way", ["argument", "file"])
def test_on_hardware_nothing_starts_armed(harbour, way):
    (file := harbour.folder / "boat.yaml").write_text("/**: {ros__parameters: {armed: true}}")
    given = {"armed": "true"} if way == "argument" else {"params": file}
    process = launch(harbour, hardware="true", namespace=harbour.namespace, **given)
    assert process.wait(60) != 0
    assert "nothing starts armed" in process.said()


def test_the_simulator_reaches_no_real_thrusters(harbour):
    (file := harbour.folder / "boat.yaml").write_text(
        "/**: {ros__parameters: {output: float64, reversed: [true, false], duration: 2.0}}"
    )
    simulated = harbour.listen(ThrusterCommand, f"{NAMESPACE}/thruster_command")
    process = launch(harbour, namespace=harbour.namespace, params=file, excite="true", armed="true")
    assert process.wait(120) == 0
    assert any(command.left for command in simulated) and not harbour.commands
    assert len(list((harbour.folder / "simulated_logs").iterdir())) == 1
