"""A user of release 0.1: its stored files, and all that its reference lists.

This passes on that release, and uses public names only. Where it fails, mend the product.
"""

import json
import re
import shutil
import subprocess
import sys
import time
import uuid
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import pytest
import rclpy
import yaml
from rcl_interfaces.srv import GetParameters
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import parameter_value_to_python
from safetensors import safe_open

import ddkl
from ddkl_cli.main import main
from ddkl_msgs import action, msg

SOURCES = Path(__file__).resolve().parents[2]
FILES = SOURCES / "ddkl/test/release_0_1"
PREDICTIONS = json.loads((FILES / "predictions.json").read_text())
ROWS = np.loadtxt(FILES / "port.csv", delimiter=",", skiprows=1)
DDKL = [sys.executable, "-m", "ddkl_cli"]
MODEL = "finished/model.safetensors"
PATIENCE = 120

FLAGS = {
    "demo": "out seed",
    "inspect": "format export",
    "learn": "out seed start-from",
    "agent": "out start-from",
    "evaluate": "format report",
    "control": "armed",
    "sim": "vessel",
    "record": "",
    "excite": "radius max-command duration armed",
    "doctor": "listen",
    "policy": "namespace",
    "reproduce": "out quick runs steps seed jobs",
    "bench learning": "quick jobs json",
    "bench field": "cross-validate formats quick jobs json",
    "bench fleet": "part quick jobs json",
    "bench control": "quick jobs tune-pid day",
    "bench tick": "quick model json",
}
LAUNCH_ARGUMENTS = {
    "five_agents": "fleet out rviz",
    "boat": "hardware armed excite rviz namespace odom params model out fleet name",
}
FIELDS = {
    msg.ThrusterCommand: "header left right",
    msg.KoopmanModel: "header tensors metadata",
    msg.Tensor: "name shape values",
    msg.AgentRound: "wire_version run configuration sender incarnation sequence kind round "
    "changed_links link_changes silent lacking twins holds parameters auxiliary",
    action.GoToPose.Goal: "pose",
    action.GoToPose.Result: "message",
    action.GoToPose.Feedback: "distance heading_error",
}
TOPICS = {
    "odom": "nav_msgs/msg/Odometry",
    "goal_pose": "geometry_msgs/msg/PoseStamped",
    "path": "nav_msgs/msg/Path",
    "arm": "std_srvs/srv/SetBool",
    "model": "ddkl_msgs/msg/KoopmanModel",
    "thruster_command": "ddkl_msgs/msg/ThrusterCommand",
    "agents/port/round": "ddkl_msgs/msg/AgentRound",
    "fleet_markers": "visualization_msgs/msg/MarkerArray",
    "/diagnostics": "diagnostic_msgs/msg/DiagnosticArray",
    "go_to_pose/_action/send_goal": "ddkl_msgs/action/GoToPose_SendGoal",
    "predicted_path": "nav_msgs/msg/Path",
    "mission_markers": "visualization_msgs/msg/MarkerArray",
    "boat_markers": "visualization_msgs/msg/MarkerArray",
    "thrusters/left/thrust": "std_msgs/msg/Float64",
    "thrusters/right/thrust": "std_msgs/msg/Float64",
}
STEERING = """
    output: float64, thrust_scale: 250.0, reversed: [true, false],
    armed: false, max_command: 0.8, max_rate: 4.0,
    world_frame: map, odometry_timeout: 0.5, max_jump: 2.0, use_stamps: false, lock_step: false
"""
PARAMETERS = {
    "control": f"""{STEERING}, model: {MODEL}, swap_while_armed: true, preset: default,
        path_speed: 0.8, fence: [-50.0, -50.0, 50.0, -50.0, 0.0, 50.0], obstacles: [9.0, 9.0, 1.0],
        clearance: 1.5, solve_timeout: 0.2""",
    "excite": f"{STEERING}, radius: 15.0, duration: 100.0, seed: 3",
    "record": "log: new.csv",
    "sim": """vessel: vessel.yaml, start: [1.0, 2.0, 0.5], seed: 2, current: [0.1, 0.0],
        wind: [0.0, 2.0], gust: 0.5, thruster_lag: 0.1, thruster_strength: [0.9, 1.0], noise: 1.0,
        odometry_rate: 10.0, latency: 0.1, lock_step: false, track: track.csv,
        goal: [5.0, 0.0, 0.0], stay: 5.0, time_limit: 500.0""",
    "agent fleet.yaml port --out out": f"""name: port, out: out, seed: 1,
        start_from: {MODEL}, serve: true, fleet_namespace: NAMESPACE""",
}
FORMATS = [
    """{frame: ned, time: {from: time, unit: s}, surge: surge, sway: {from: sway, frame: enu},
        yaw_rate: {from: yaw_rate, unit: rad/s, reversed: true}, armed: time, max_gap: 0.5,
        left: {from: left, range: [-1, 1], neutral: 0}, right: right}""",
    "{heading: yaw, east_velocity: east_velocity, north_velocity: north_velocity}",
    "{heading: yaw, speed: speed, course: course}",
    "{heading: yaw, east: east, north: north}",
    "{heading: yaw, latitude: latitude, longitude: longitude}",
]


@pytest.fixture
def folder(tmp_path, monkeypatch):
    shutil.copytree(FILES, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def namespace():
    return f"/user_{uuid.uuid4().hex[:8]}"


@pytest.fixture
def start(folder, namespace):
    """Starts a command in the test's namespace, with parameters in YAML's flow style."""
    with ExitStack() as stack:

        def start(command, parameters, *remappings):
            words = command.split()
            file = folder / f"{words[0]}.params.yaml"
            file.write_text(yaml.safe_dump({"/**": {"ros__parameters": parameters}}))
            words += ["--ros-args", "--params-file", file.name, "-r", f"__ns:={namespace}"]
            process = stack.enter_context(subprocess.Popen([*DDKL, *words, *remappings]))
            stack.callback(process.terminate)
            return process

        yield start


def predicted_by(path):
    return ddkl.load_model(path).predict(ROWS[:20, 1:4], ROWS[:39, 4:6])[::5]


def resume(fleet, out):
    done = subprocess.run([*DDKL, "learn", fleet, "--out", out], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "Resuming" in done.stderr and "afresh" not in done.stderr
    assert Path(out, "report.html").exists() and Path(out, "agents/port.safetensors").exists()
    summary = json.loads(Path(out, "summary.json").read_text())
    assert summary["complete"] and summary["holds"] == ["port", "starboard"]
    assert summary.keys() >= {"missing", "contradicting", "agreement", "warnings"}
    own = {"held_out_error", "lifted_residual", "rounds", "bytes_sent", "refused", "history"}
    assert summary["agents"]["port"].keys() >= own
    return predicted_by(f"{out}/model.safetensors")


@pytest.mark.parametrize("name", PREDICTIONS)
def test_a_model_predicts_the_same_also_after_saving(name, tmp_path):
    ddkl.save_model(ddkl.load_model(FILES / name), tmp_path / "copy")
    for path in FILES / name, tmp_path / "copy":
        assert predicted_by(path) == pytest.approx(np.array(PREDICTIONS[name]), abs=1e-9)


def test_a_model_steers_the_vessel_to_its_goal(start):
    goal = {"goal": [6.0, 3.0, 1.0], "stay": 2.0, "time_limit": 60.0, "track": "track.csv"}
    start(f"control {MODEL} --armed", {"lock_step": True})
    assert start("sim --vessel vessel.yaml", {"lock_step": True, **goal}).wait(PATIENCE) == 0
    assert Path("track.csv").read_text().startswith("time,x,y,yaw,surge,sway,yaw_rate,left,right")


@pytest.mark.long
def test_the_papers_model_steers_towards_the_goal(start):
    goal = {"goal": [8.0, 0.0, 0.0], "time_limit": 8.0, "track": "track.csv"}
    start("control paper.safetensors --armed", {"lock_step": True, "preset": "paper"})
    assert start("sim --vessel vessel.yaml", {"lock_step": True, **goal}).wait(PATIENCE) == 1
    track = np.loadtxt("track.csv", delimiter=",", skiprows=1)
    assert np.hypot(track[:, 1] - 8, track[:, 2]).min() < 4


@pytest.mark.long
def test_a_finished_folder_keeps_its_model(folder):
    assert resume("fleet.yaml", "finished") == pytest.approx(np.array(PREDICTIONS[MODEL]), abs=1e-9)


def test_an_interrupted_folder_resumes(folder):
    assert resume("fleet.yaml", "interrupted") == pytest.approx(ROWS[20:40:5, 1:4], abs=0.05)


@pytest.mark.long
def test_an_interrupted_folder_of_the_papers_method_resumes(folder):
    stored = np.array(PREDICTIONS["paper.safetensors"])
    assert resume("paper.yaml", "paper_interrupted") == pytest.approx(stored, abs=0.05)


def test_the_python_names(tmp_path):
    ddkl.save_model(ddkl.fit([(ROWS[:300, 1:4], ROWS[:300, 4:6])], 0.1, seed=1), tmp_path / "new")
    assert predicted_by(tmp_path / "new") == pytest.approx(ROWS[20:40:5, 1:4], abs=0.1)
    model = ddkl.load_model(FILES / MODEL)
    assert model.dt == 0.1 and len(model.A) == len(model.B) == model.C.shape[1]
    assert (model.scale.shape, model.velocity_range.shape) == ((3,), (2, 3))
    with safe_open(tmp_path / "new", "np") as file:
        assert {"A", "B", "C"} <= set(file.keys())
        keys = "format format_version method lift dt scale velocity_range delay lag run agents"
        assert file.metadata().keys() >= {*keys.split(), "missing", "checksum"}
    assert issubclass(ddkl.InputError, ValueError)
    with pytest.raises(ddkl.InputError):
        ddkl.load_model(FILES / "port.csv")


@pytest.mark.parametrize("command", FLAGS)
def test_a_command_has_its_flags(command, capsys):
    with pytest.raises(SystemExit, match="0"):
        main([*command.split(), "--help"])
    assert set(re.findall(r"--([a-z-]+)", capsys.readouterr().out)) >= set(FLAGS[command].split())


def test_a_recorded_log_is_inspected_exported_and_evaluated(folder, capsys):
    assert main(["inspect", "port.csv", "--export", "copy.csv"]) == 0
    copy = np.loadtxt("copy.csv", delimiter=",", skiprows=1)
    assert copy[:, :6] == pytest.approx(ROWS, abs=1e-5)
    assert main(["evaluate", MODEL, "copy.csv"]) == 0
    assert "The model predicts this boat well" in capsys.readouterr().out


@pytest.mark.parametrize("keys", FORMATS, ids=range(len(FORMATS)))
def test_a_format_files_keys(folder, keys):
    yaw = ROWS[:, 3].cumsum() * 0.1
    velocity = (ROWS[:, 1] + 1j * ROWS[:, 2]) * np.exp(1j * yaw)
    place = velocity.cumsum() * 0.1
    columns = dict(zip(("time", "surge", "sway", "yaw_rate", "left", "right"), ROWS.T, strict=True))
    if "surge" not in keys:
        del columns["surge"], columns["sway"]
    columns |= {"east_velocity": velocity.real, "north_velocity": velocity.imag, "yaw": yaw}
    columns |= {"speed": abs(velocity), "course": np.angle(velocity)}
    columns |= {"east": place.real, "north": place.imag}
    columns |= {"longitude": place.real / 111_320, "latitude": place.imag / 110_574}
    rows = np.transpose(list(columns.values()))
    np.savetxt("own.csv", rows, delimiter=",", header=",".join(columns), comments="")
    Path("own.yaml").write_text(keys)
    assert main(["inspect", "own.csv", "--format", "own.yaml", "--export", "native.csv"]) == 0
    native = np.genfromtxt("native.csv", delimiter=",", names=True)
    assert native["surge"].mean() == pytest.approx(ROWS[:, 1].mean(), abs=0.02)


def test_a_fleet_files_keys(folder, capsys):
    Path("own.yaml").write_text("{twist: world, odometry: /odom, command: /out, sheet: Monday}")
    Path("fleet.yaml").write_text("""{
        agents: {a: ["p*.csv"], b: {logs: [starboard.csv], format: own.yaml}}, graph: [[a, b]],
        dt: 0.2, run: monday, seed: 1, method: default, timeout: 5, format: own.yaml}""")
    assert main(["policy", "fleet.yaml", "--namespace", "a=/wamv"]) == 0
    assert "/wamv" in capsys.readouterr().out


@pytest.mark.parametrize("name", LAUNCH_ARGUMENTS)
def test_a_launch_file_names_its_arguments(name):
    """By its text, since ROS's wheels have no `ros2 launch`."""
    text = (SOURCES / f"ddkl_agent/launch/{name}.launch.py").read_text()
    assert set(re.findall(r'"(\w+)"[:,]', text)) >= set(LAUNCH_ARGUMENTS[name].split())


def test_the_messages_have_their_fields():
    for kind, fields in FIELDS.items():
        assert kind.get_fields_and_field_types().keys() >= set(fields.split())


def test_the_nodes_take_their_parameters_and_have_their_topics(start, namespace):
    given, processes = {}, []
    for command, text in PARAMETERS.items():
        name = command.split()[0]
        parameters = yaml.safe_load(f"{{{text.replace('NAMESPACE', namespace)}}}")
        processes.append(start(command, parameters, "-r", f"__node:={name}"))
        given[name] = parameters

    with ExitStack() as stack:
        context = rclpy.Context()
        context.init()
        stack.callback(context.shutdown)
        node = rclpy.create_node("user", namespace=namespace, context=context)
        stack.callback(node.destroy_node)
        executor = SingleThreadedExecutor(context=context)
        executor.add_node(node)
        stack.callback(executor.shutdown)

        def wait_for(what, condition):
            deadline = time.monotonic() + PATIENCE
            while not condition():
                assert time.monotonic() < deadline, what
                assert all(process.poll() is None for process in processes)
                executor.spin_once(timeout_sec=0.05)

        def graph():
            return dict(node.get_topic_names_and_types() + node.get_service_names_and_types())

        for topic, kind in TOPICS.items():
            name = node.resolve_topic_name(topic)
            wait_for(topic, lambda name=name: name in graph())
            assert graph()[name] == [kind]
        for name, parameters in given.items():
            client = node.create_client(GetParameters, f"{name}/get_parameters")
            wait_for(name, client.service_is_ready)
            answer = client.call_async(GetParameters.Request(names=list(parameters)))
            wait_for(name, answer.done)
            values = map(parameter_value_to_python, answer.result().values)
            assert dict(zip(parameters, values, strict=True)) == parameters
