"""The SROS2 policy: its rules, SROS2's schema, and the names that the nodes really use."""

import importlib.util
import os
import subprocess
import sys
import time
from contextlib import ExitStack
from fnmatch import fnmatchcase
from pathlib import Path
from xml.etree import ElementTree

import pytest
from rclpy.context import Context
from rclpy.node import Node

from ddkl.logs import write_native
from ddkl_agent.names import round_topic
from ddkl_cli.main import main
from usv_sim.training_logs import random_run
from usv_sim.vessel import STEP, load_vessel

BOATS = ("alpha", "bravo", "charlie", "delta")
THRUST = ("thruster_command", "thrusters/left/thrust", "thrusters/right/thrust")
TOPICS, SERVICES = ("feedback", "status"), ("send_goal", "cancel_goal", "get_result")
ACTION_PARTS = {
    "execute": {"publish": TOPICS, "reply": SERVICES},
    "call": {"subscribe": TOPICS, "request": SERVICES},
}


@pytest.fixture
def fleet(tmp_path):
    path = tmp_path / "fleet.yaml"
    path.write_text("agents:\n" + "".join(f"  {name}: {name}.csv\n" for name in BOATS))
    return path


@pytest.fixture
def write_policy(fleet, capsys):
    def write(*words):
        assert main(["policy", str(fleet), *words]) == 0
        return capsys.readouterr().out

    return write


def grants(policy):
    """(enclave, verb, pattern), with names made absolute as SROS2 makes them."""
    for enclave in ElementTree.fromstring(policy).iter("enclave"):
        for profile in enclave.iter("profile"):
            namespace = profile.get("ns").rstrip("/")
            for rule in profile:
                ((verb, qualifier),) = rule.attrib.items()
                assert qualifier == "ALLOW"
                for entry in rule:
                    name = entry.text.replace("~", profile.get("node"))
                    name = name if name.startswith("/") else f"{namespace}/{name}"
                    yield enclave.get("path"), verb, name
                    for part, ends in ACTION_PARTS.get(verb, {}).items():
                        yield from (
                            (enclave.get("path"), part, f"{name}/_action/{e}") for e in ends
                        )


def who_may(policy, verb, name):
    return {path for path, v, pattern in grants(policy) if v == verb and fnmatchcase(name, pattern)}


def test_only_an_agent_writes_its_topic_and_only_its_neighbours_read_it(write_policy):
    policy = write_policy()
    for index, name in enumerate(BOATS):
        neighbours = {f"/{BOATS[index - step]}/agent" for step in (1, 3)}
        for topic in f"/agents/{name}/round", f"/agents/{name}/sealed":
            assert who_may(policy, "publish", topic) == {f"/{name}/agent"}
            assert who_may(policy, "subscribe", topic) == neighbours


def test_rviz2_and_its_transform_listener_can_start(write_policy):
    policy, listener = write_policy(), "/alpha/transform_listener_impl_55d0c8a3b2f0"
    for service in "/alpha/rviz2/reset_time", f"{listener}/get_type_description":
        assert who_may(policy, "reply", service) == {"/operator"}


def test_only_its_own_controller_drives_a_boat_and_only_the_operator_gives_orders(write_policy):
    policy = write_policy()
    for boat in BOATS:
        for topic in THRUST:
            assert who_may(policy, "publish", f"/{boat}/{topic}") == {f"/{boat}/controller"}
            assert f"/{boat}/drivers" in who_may(policy, "subscribe", f"/{boat}/{topic}")
        assert who_may(policy, "publish", f"/{boat}/model") == {
            f"/{boat}/agent",
            f"/{boat}/refitter",
        }
        assert who_may(policy, "publish", f"/{boat}/odom") == {f"/{boat}/drivers"}
        orders = {"goal_pose": "publish", "path": "publish", "arm": "request", "go_to_pose": "call"}
        for name, verb in (orders | {"geo_goal": "publish", "cmd_vel": "publish"}).items():
            assert who_may(policy, verb, f"/{boat}/{name}") == {"/operator"}
        assert not who_may(policy, "request", f"/{boat}/controller/set_parameters")


def test_no_agent_and_no_other_boat_reads_a_boats_samples(write_policy):
    readers = who_may(write_policy(), "subscribe", "/alpha/odom")
    assert readers == {"/alpha/controller", "/alpha/recorder", "/alpha/refitter", "/operator"}


def test_a_boats_parameter_file_opens_just_the_topics_that_it_names(write_policy, tmp_path):
    (tmp_path / "a.yaml").write_text(
        "/**:\n  ros__parameters: {output: mavlink, max_command: 0.5, fence: [0, 1, 2]}\n"
        "alpha:\n  controller:\n    ros__parameters: {traffic: [/bravo/odom]}\n"
    )
    (tmp_path / "b.yaml").write_text("/**: {ros__parameters: {fix_topic: fix, imu_topic: imu}}")
    policy = write_policy(f"--params=alpha={tmp_path}/a.yaml", f"--params=bravo={tmp_path}/b.yaml")
    for boat in "alpha", "bravo":
        assert f"/{boat}/controller" in who_may(policy, "publish", f"/{boat}/odom")
    assert who_may(policy, "publish", "/charlie/odom") == {"/charlie/drivers"}
    assert "/alpha/controller" in who_may(policy, "subscribe", "/bravo/odom")
    assert "/bravo/controller" not in who_may(policy, "subscribe", "/alpha/odom")
    readers = {f"/bravo/{node}" for node in ("controller", "recorder", "refitter")}
    assert who_may(policy, "subscribe", "/bravo/imu") == readers
    assert who_may(policy, "publish", "/bravo/fix") == {"/bravo/drivers"}


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("alpha", "/**: {ros__parameters: {traffic: ['*']}}", "traffic"),
        ("alpha", "output: mavlink", "output"),
        ("zulu", "/**: {ros__parameters: {output: mavlink}}", "there is no agent 'zulu'"),
    ],
)
def test_a_bad_parameter_file_is_refused(fleet, tmp_path, capsys, name, content, cause):
    (tmp_path / "boat.yaml").write_text(content)
    assert main(["policy", str(fleet), f"--params={name}={tmp_path}/boat.yaml"]) == 1
    assert cause in capsys.readouterr().err


def test_only_on_request_may_the_operator_set_parameters(write_policy):
    policy = write_policy("--live-parameters")
    assert who_may(policy, "request", "/alpha/controller/set_parameters") == {"/operator"}


def test_a_boat_in_the_root_namespace_takes_no_other_agents_model(write_policy):
    policy = write_policy("--namespace", "alpha=/", "--namespace", "bravo=fleet/wamv/")
    assert who_may(policy, "publish", "/model") == {"/agent", "/refitter"}
    assert who_may(policy, "publish", "/thruster_command") == {"/controller"}
    assert who_may(policy, "publish", "/agents/bravo/round") == {"/fleet/wamv/agent"}


def test_names_that_ros_forbids_get_enclaves_of_their_own(fleet, write_policy):
    names = ("Möwe 1", "Möwe_1", "[a-z] & b")
    fleet.write_text("agents:\n" + "".join(f"  '{name}': a.csv\n" for name in names))
    policy = write_policy()
    writers = [who_may(policy, "publish", round_topic(name, "/")) for name in names]
    assert list(map(len, writers)) == [1, 1, 1]
    assert len(set.union(*writers)) == 3


@pytest.mark.parametrize(
    ("assignment", "cause"),
    [
        ("zulu=/z", "there is no agent 'zulu'"),
        ("alpha=/bravo", "each boat needs its own"),
        ("alpha=/*", "may hold only letters"),
        ("alpha=/" + "a" * 60, "too long for a certificate"),
    ],
)
def test_a_bad_namespace_is_refused(fleet, capsys, assignment, cause):
    assert main(["policy", str(fleet), "--namespace", assignment]) == 1
    printed = capsys.readouterr()
    assert cause in printed.err
    assert not printed.out


def test_the_policy_follows_the_schema_of_sros2(write_policy):
    if not (path := os.environ.get("DDKL_SROS2_SCHEMA")):
        if not (sros2 := importlib.util.find_spec("sros2")):
            pytest.skip(
                "sros2 is not installed, and DDKL_SROS2_SCHEMA does not name its policy.xsd"
            )
        path = Path(sros2.origin).parent / "policy" / "schemas" / "policy.xsd"
    etree = pytest.importorskip("lxml.etree")
    schema = etree.parse(str(path))
    # It would download the definition of xml:base, which the policy does not use.
    for part in schema.xpath("//*[@schemaLocation or @ref='xml:base']"):
        part.getparent().remove(part)
    validator, policy = etree.XMLSchema(schema), write_policy()
    validator.assertValid(etree.fromstring(policy.encode()))
    assert not validator.validate(etree.fromstring(policy.replace("ALLOW", "YES").encode()))


@pytest.mark.long
def test_the_policy_allows_all_that_a_boats_nodes_use(fleet, write_policy, tmp_path):
    write_native(tmp_path / "alpha.csv", [random_run(load_vessel("wamv"), steps=500)], STEP)
    (parameters := tmp_path / "boat.yaml").write_text(
        "/**: {ros__parameters: {fix_topic: gps/fix, imu_topic: imu, traffic: [/bravo/odom]}}"
    )
    aboard = ["--ros-args", "-r", "__ns:=/alpha", "--params-file", parameters]
    commands = {
        "/operator": ["ddkl_cli", "arm", "--goal", "1", "2", "3", *aboard],
        "/alpha/agent": ["ddkl_cli", "agent", fleet, "alpha", "--out", tmp_path / "out"],
        "/alpha/controller": ["koopman_mpc.nodes.controller", *aboard, "-p", "output:=float64"],
        "/alpha/recorder": [
            "koopman_mpc.nodes.recorder",
            *aboard,
            "-p",
            f"log:={tmp_path / 'logs'}",
        ],
    }
    # What each node makes last, so that all the rest is there by then.
    awaited = {
        ("/operator", "subscribe", "/alpha/go_to_pose/_action/status"),
        ("/alpha/agent", "publish", "/fleet_markers"),
        ("/alpha/controller", "publish", "/alpha/go_to_pose/_action/status"),
        ("/alpha/controller", "publish", "/alpha/thrusters/right/thrust"),
        ("/alpha/recorder", "subscribe", "/alpha/thruster_command"),
    }
    # The watchdog is a process of its own, and may be discovered after all the rest.
    expected = {"agent_alpha", "controller", "thruster_watchdog_", "recorder", "arm"}
    used, nodes = set(), set()
    with ExitStack() as stack:

        def start(enclave):
            command = [sys.executable, "-m", *commands[enclave], "--ros-args", "--enclave", enclave]
            stack.callback((process := stack.enter_context(subprocess.Popen(command))).terminate)
            return process

        arm, *_ = map(start, commands)
        (context := Context()).init()
        stack.callback(context.shutdown)
        observer, deadline = Node("observer", context=context), time.monotonic() + 240
        stack.callback(observer.destroy_node)
        while not (awaited <= used and expected <= nodes):
            assert time.monotonic() < deadline, (awaited - used, expected - nodes)
            time.sleep(0.2)
            arm = arm if arm.poll() is None else start("/operator")  # its patience has an end
            for node, namespace, enclave in observer.get_node_names_and_namespaces_with_enclaves():
                if enclave in commands:
                    nodes.add(node.rstrip("0123456789"))
                    used |= {(enclave, *use) for use in uses(observer, node, namespace)}

    assert nodes == expected
    policy = write_policy(f"--params=alpha={parameters}")
    assert [use for use in sorted(used) if use[0] not in who_may(policy, *use[1:])] == []


def uses(observer, node, namespace):
    questions = {
        "publish": observer.get_publisher_names_and_types_by_node,
        "subscribe": observer.get_subscriber_names_and_types_by_node,
        "reply": observer.get_service_names_and_types_by_node,
        "request": observer.get_client_names_and_types_by_node,
    }
    return {(verb, name) for verb, ask in questions.items() for name, _ in ask(node, namespace)}
