"""The Float64 pair and the RC override."""

import ctypes
import importlib
import importlib.util
import itertools
import os
import signal
import subprocess
import sys
import time
from pathlib import Path
from types import SimpleNamespace

import pytest
from rclpy.parameter import Parameter
from std_msgs.msg import Float64

# The fields that the output uses, for machines without MAVROS.
FIELDS = {
    "OverrideRCIn": "uint16[18] channels",
    "RCIn": "uint16[] channels",
    "State": "bool connected\nbool armed\nstring mode",
}
PROJECT = f"""
cmake_minimum_required(VERSION 3.16)
project(mavros_msgs)
find_package(ament_cmake REQUIRED)
find_package(rosidl_default_generators REQUIRED)
rosidl_generate_interfaces(mavros_msgs {" ".join(f"msg/{name}.msg" for name in FIELDS)})
ament_package()
"""
NEUTRAL, RELEASED = (1510, 1510), (0, 0)


@pytest.fixture(scope="module")
def mavros_msgs(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        if not importlib.util.find_spec("mavros_msgs"):
            prefix = generate_messages(tmp_path_factory.mktemp("mavros_msgs"))
            patch.syspath_prepend(prefix / "python")
            patch.setenv("PYTHONPATH", str(prefix / "python"), prepend=os.pathsep)
            patch.setenv("LD_LIBRARY_PATH", str(prefix / "lib"), prepend=os.pathsep)
            for library in prefix.glob("lib/*.so"):
                ctypes.CDLL(str(library))
        yield importlib.import_module("mavros_msgs.msg")


def generate_messages(folder):
    (folder / "msg").mkdir()
    for name, fields in FIELDS.items():
        (folder / "msg" / f"{name}.msg").write_text(fields)
    (folder / "CMakeLists.txt").write_text(PROJECT)
    manifest = (Path(__file__).parents[3] / "ddkl_msgs" / "package.xml").read_text()
    (folder / "package.xml").write_text(manifest.replace("ddkl_msgs", "mavros_msgs"))
    prefix, build = folder / "install", folder / "build"
    options = {
        "BUILD_TESTING": "OFF",
        "CMAKE_INSTALL_PREFIX": prefix,
        "CMAKE_INSTALL_RPATH": prefix / "lib",
        "CMAKE_PREFIX_PATH": os.environ["AMENT_PREFIX_PATH"].replace(os.pathsep, ";"),
        "PYTHON_INSTALL_DIR": "python",
        "Python3_EXECUTABLE": sys.executable,
    }
    for words in (
        ["-S", folder, "-B", build, *(f"-D{name}={value}" for name, value in options.items())],
        ["--build", build, "--parallel", "2", "--target", "install"],
    ):
        subprocess.run(["cmake", *words], check=True)
    return prefix


@pytest.fixture
def autopilot(harbour, mavros_msgs):
    """MAVROS's topics, with a controller that is disarmed and has a goal straight ahead."""
    node, overrides = harbour.node, harbour.listen(mavros_msgs.OverrideRCIn, "mavros/rc/override")
    states = node.create_publisher(mavros_msgs.State, "mavros/state", 10)
    radio = node.create_publisher(mavros_msgs.RCIn, "mavros/rc/in", 10)
    pilot = SimpleNamespace(mode="MANUAL", switch=1900, overrides=overrides)

    def report():
        states.publish(mavros_msgs.State(connected=True, armed=True, mode=pilot.mode))
        radio.publish(mavros_msgs.RCIn(channels=[1500] * 6 + [pilot.switch, 1500]))

    def engage():
        harbour.wait(lambda: harbour.arm().success)
        harbour.wait(lambda: overrides and paddles(overrides[-1]) == (1305, 1705))

    def assert_handed_back():
        harbour.wait(lambda: paddles(overrides[-1]) == RELEASED)
        phases = [pulses for pulses, _ in itertools.groupby(map(paddles, overrides))]
        assert phases[-2:] == [NEUTRAL, RELEASED]

    node.create_timer(0.1, report)
    pilot.engage, pilot.assert_handed_back = engage, assert_handed_back
    settings = {"pwm": [1100, 1510, 1900], "reversed": [True, False], "max_command": 0.5}
    pilot.controller = harbour.start("control", harbour.model_file, output="mavros", **settings)
    harbour.send_goal((500, 0, 0))
    return pilot


def paddles(override):
    return tuple(override.channels[[0, 2]].tolist())


@pytest.mark.long
def test_a_disarm_or_the_pilot_gets_neutral_and_then_the_sticks_back(harbour, autopilot):
    assert not autopilot.overrides
    autopilot.engage()
    assert autopilot.overrides[-1].channels.tolist().count(65535) == 16
    harbour.arm(False)
    autopilot.assert_handed_back()

    for name, value, words in ("mode", "HOLD", "its mode is HOLD"), ("switch", 1100, "RC 7"):
        autopilot.engage()
        before = getattr(autopilot, name)
        setattr(autopilot, name, value)
        harbour.wait_for_status(f"disarmed; the pilot has the boat: {words}")
        autopilot.assert_handed_back()
        assert not harbour.arm().success
        setattr(autopilot, name, before)
        seen = len(harbour.statuses)
        harbour.wait(lambda seen=seen: len(harbour.statuses) > seen + 1)
        assert paddles(autopilot.overrides[-1]) == RELEASED


@pytest.mark.long
def test_the_watchdog_releases_the_override_of_a_killed_controller(autopilot):
    autopilot.engage()
    autopilot.controller.kill()
    autopilot.assert_handed_back()


@pytest.mark.long
@pytest.mark.parametrize("name", ["mavros/param", "mavros/mavros"])
def test_through_mavros_unsafe_settings_refuse_arming_and_safe_ones_are_mixed_for(
    harbour, autopilot, stock_blueboat, name
):
    parameters = harbour.serve_parameters(name, stock_blueboat)
    harbour.wait_for_status("FS_THR_ENABLE is 0 and needs 1, FS_ACTION is 4 and needs 2")
    assert "RC_OVERRIDE_TIME is 3 and needs 0.5" in harbour.arm().message
    assert not autopilot.overrides

    mended = {"FS_THR_ENABLE": 1, "FS_ACTION": 2, "RC_OVERRIDE_TIME": 0.5}
    parameters.set_parameters([Parameter(key, value=value) for key, value in mended.items()])
    harbour.wait(lambda: harbour.arm().success)
    # Half ahead with the left side reversed: -0.5 / 1.6 and 0.5, as steering and throttle.
    harbour.wait(lambda: autopilot.overrides and paddles(autopilot.overrides[-1]) == (1320, 1565))
    parameters.set_parameters([Parameter("RC3_TRIM", value=1400)])
    harbour.wait_for_status("disarmed; the autopilot's settings are unsafe: RC3_TRIM is 1400")
    autopilot.assert_handed_back()


def test_the_float64_pair_is_scaled_reversed_remapped_and_watched(harbour):
    left = harbour.listen(Float64, "port")
    right = harbour.listen(Float64, "thrusters/right/thrust")
    controller = harbour.get_under_way(
        output="float64",
        thrust_scale=250,
        reversed=[False, True],
        max_command=0.4,
        remap="thrusters/left/thrust:=port",
    )

    def latest():
        return left and right and (left[-1].data, right[-1].data)

    harbour.wait(lambda: latest() and latest()[0] > 50 and latest()[1] < -50)
    assert max(abs(each.data) for each in left + right) == pytest.approx(100)
    frozen = time.time()
    controller.send_signal(signal.SIGSTOP)
    harbour.assert_stopped_after(frozen)
    harbour.wait(lambda: latest() == (0, 0))
