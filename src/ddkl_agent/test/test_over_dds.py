"""Four agent processes on a ring, watched from the live ROS graph. One run serves all tests."""

import json
import logging
import subprocess
import sys
import time
from dataclasses import dataclass, field, replace

import numpy as np
import pytest
import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from rclpy.executors import SingleThreadedExecutor
from visualization_msgs.msg import MarkerArray

import ddkl
from ddkl.agent import Agent
from ddkl.distributed.memory import MemoryFleet
from ddkl.distributed.message import Kind, Message, View
from ddkl.distributed.rounds import Share
from ddkl.episode import Episode
from ddkl.fleet import load_fleet
from ddkl.logs import write_native
from ddkl.model import model_from_contents
from ddkl.output_folder import OutputFolder
from ddkl_agent.links import to_ros
from ddkl_agent.names import node_name, round_topic
from ddkl_agent.radio import ROUND_QOS
from ddkl_msgs.msg import AgentRound, KoopmanModel
from ddkl_ros.models import from_message
from ddkl_ros.qos import LATCHED

pytestmark = pytest.mark.long

SAMPLES = {"alpha": 300, "2nd boat": 450, "Ægir": 2, "delta": 200}
NAMESPACE = "/test_over_dds"
FLEET = "timeout: 500\nagents: " + json.dumps({name: f"{name}.csv" for name in SAMPLES})


def episode(seed, samples):
    commands = np.random.default_rng(seed).uniform(-1, 1, (samples, 2)).repeat(12, axis=0)
    velocities = [np.array([0.123456, 0.023456, 0.034567])]
    for left, right in commands[: samples - 1]:
        u, v, r = velocities[-1]
        rates = [left + right - u, -v - u * r, right - left - 2 * r]
        velocities.append(velocities[-1] + 0.1 * np.array(rates))
    return Episode(np.array(velocities), commands[:samples])


@dataclass
class Seen:
    folder: object
    statuses: dict = field(default_factory=dict)
    messages: list = field(default_factory=list)
    models: list = field(default_factory=list)
    markers: dict = field(default_factory=dict)
    publishers: dict = field(default_factory=dict)
    subscribers: dict = field(default_factory=dict)
    exits: dict = field(default_factory=dict)


@pytest.fixture(scope="module")
def seen(tmp_path_factory):
    folder = tmp_path_factory.mktemp("fleet")
    for seed, (name, samples) in enumerate(SAMPLES.items()):
        for home in (folder / name, folder / "all"):  # an agent's computer holds no other's logs
            write_native(home / f"{name}.csv", [episode(seed, samples)], 0.1)
            (home / "fleet.yaml").write_text(FLEET)
    context = rclpy.Context()
    context.init()
    node = rclpy.create_node("observer", namespace=NAMESPACE, context=context)
    executor = SingleThreadedExecutor(context=context)
    executor.add_node(node)
    seen, processes = Seen(folder), {}

    def start(name, label):
        given = {"fleet": str(folder / name / "fleet.yaml"), "name": name, "serve": True}
        words = ["-r", f"__ns:={NAMESPACE}", "-r", f"__node:={node_name(label)}"]
        for key, value in (given | {"out": str(folder / "out" / label)}).items():
            words += ["-p", f"{key}:={json.dumps(value, ensure_ascii=False)}"]
        with (folder / f"{label}.log").open("w") as log:
            command = [sys.executable, "-m", "ddkl_agent.node", "--ros-args", *words]
            processes[label] = subprocess.Popen(command, stderr=log)

    def wait(condition):
        deadline = time.monotonic() + 400
        while not condition():
            executor.spin_once(timeout_sec=0.05)
            assert time.monotonic() < deadline, seen.statuses
            assert all(p.poll() is None for label, p in processes.items() if label != "twin")

    def status(name):
        return seen.statuses.get(f"{NAMESPACE}/{node_name(name)}", {})

    def note(report):
        for each in report.status:
            seen.statuses[each.name] = {"": each.message} | {v.key: v.value for v in each.values}

    def draw(array):
        seen.markers.update({(marker.ns, marker.id): marker for marker in array.markers})

    try:
        node.create_subscription(DiagnosticArray, "/diagnostics", note, 50)
        node.create_subscription(KoopmanModel, "model", seen.models.append, LATCHED)
        node.create_subscription(MarkerArray, "fleet_markers", draw, 10)
        for name in ("Ægir", "alpha", "2nd boat"):
            start(name, name)
        wait(lambda: status("alpha").get("") == "Waiting for delta")
        start("alpha", "twin")
        wait(lambda: processes["twin"].poll() is not None)

        config = Agent(
            load_fleet(folder / "all/fleet.yaml"), "delta", OutputFolder(folder), LOG
        ).config
        good = Message(config.run, config.digest, "delta", 1, 0, Kind.ROUND, View(), 0)
        forger = node.create_publisher(AgentRound, round_topic("delta"), ROUND_QOS)
        for change in ({"run": "old"}, {"share": Share(np.full(3, np.nan), np.empty(0))}) * 3:
            forger.publish(to_ros(replace(good, **change)))
        wait(lambda: status("alpha").get("refused") == "6")
        node.destroy_publisher(forger)

        # Learning begins with delta, and could be over before a later listener is discovered.
        for name in SAMPLES:
            node.create_subscription(AgentRound, round_topic(name), seen.messages.append, ROUND_QOS)
        start("delta", "delta")
        wait(lambda: len(status("delta")) > 0)
        for name in SAMPLES:
            topic = round_topic(name, NAMESPACE)
            wait(lambda t=topic: (node.count_publishers(t), node.count_subscribers(t)) == (1, 3))
            seen.publishers[name] = {i.node_name for i in node.get_publishers_info_by_topic(topic)}
            readers = node.get_subscriptions_info_by_topic(topic)
            seen.subscribers[name] = {info.node_name for info in readers} - {"observer"}
        wait(lambda: all(status(name).get("") == "Finished" for name in SAMPLES))
        wait(lambda: seen.models and len({number for _, number in seen.markers}) == len(SAMPLES))
        wait(lambda: all(OutputFolder(folder / "out" / n).summary_of(n).exists() for n in SAMPLES))
    finally:
        for process in processes.values():
            process.terminate()
        seen.exits = {label: process.wait(60) for label, process in processes.items()}
        executor.shutdown()
        node.destroy_node()
        context.shutdown()
    return seen


LOG = logging.getLogger("test")


def test_only_neighbours_subscribe_to_an_agents_topic(seen):
    graph = load_fleet(seen.folder / "all/fleet.yaml").graph
    for name in SAMPLES:
        assert seen.publishers[name] == {node_name(name)}
        assert seen.subscribers[name] == set(map(node_name, graph.neighbours(name)))


def test_no_field_carries_samples(seen):
    floats = {
        name for name, kind in AgentRound.get_fields_and_field_types().items() if "double" in kind
    }
    assert floats == {"parameters", "auxiliary"}
    fleet, sizes = load_fleet(seen.folder / "all/fleet.yaml"), {}
    episodes = [log.episodes(0.1)[0] for own in fleet.agents.values() for log in own.read()]
    samples = np.concatenate([np.c_[e.velocities, e.commands].ravel() for e in episodes])
    for message in seen.messages:
        assert not np.isin(
            np.r_[message.parameters, message.auxiliary], samples[samples != 0]
        ).any()
        if message.kind == AgentRound.ROUND:
            key = (tuple(message.link_changes), message.round)
            sizes.setdefault(key, []).append((len(message.parameters), len(message.auxiliary)))
    # Logs of 2 and of 450 samples make messages of one size, where they are needed in a round.
    assert sum(len(each) == len(SAMPLES) for each in sizes.values()) > 20
    assert all(len(set(each) - {(0, 0)}) <= 1 for each in sizes.values())


def test_dds_and_in_memory_links_give_the_same_model(seen):
    fleet = load_fleet(seen.folder / "all/fleet.yaml")
    agents = {name: Agent(fleet, name, OutputFolder(seen.folder), LOG) for name in SAMPLES}
    learners = {name: agent.learner for name, agent in agents.items()}
    peers = MemoryFleet(agents["alpha"].config, learners).run()
    expected = learners["alpha"].model(peers["alpha"].trainer.state)
    models = [ddkl.load_model(seen.folder / "out" / name / "model.safetensors") for name in SAMPLES]
    for model in [*models, model_from_contents(*from_message(seen.models[0]))]:
        assert np.array_equal(model.A, expected.A)
        assert np.array_equal(model.curves.values, expected.curves.values)
        assert set(model.origin.agents) == set(SAMPLES)
    assert all(seen.exits[name] == 0 for name in SAMPLES)


def test_refusals_are_counted_and_named_once(seen):
    status = seen.statuses[f"{NAMESPACE}/agent_alpha"]
    assert (status["refused: run"], status["refused: not finite"]) == ("3", "3")
    assert status["link delta"] in ("up", "awaited")
    log = (seen.folder / "alpha.log").read_text()
    assert log.count("another run") == log.count("NaN") == 1
    assert "Waiting for delta" in log


def test_a_second_agent_of_one_name_stops(seen):
    assert seen.exits["twin"] == 1
    assert "another agent is already running as alpha" in (seen.folder / "twin.log").read_text()


def test_rviz_gets_each_agent_with_its_links_and_disagreement(seen):
    for number, name in enumerate(SAMPLES):
        assert len(seen.markers["links", number].points) == 4
        assert seen.markers["progress", number].text.startswith(f"{name}\nround ")
        assert seen.markers["progress", number].lifetime.sec > 0
