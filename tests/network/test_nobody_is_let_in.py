"""What another computer can do to a boat and learn from its agent, between real network hosts."""

import json
import os
import secrets
import subprocess
import sys
from pathlib import Path

import numpy as np
import psutil
import pytest

from ddkl.agent import INCOMPLETE
from ddkl.errors import InputError
from ddkl.logs import write_native
from ddkl.model import load_model, save_model
from ddkl_bench.network.hosts import Radio, check_hosts, hosts_on
from ddkl_cli.true_model import true_model
from usv_sim.training_logs import random_run
from usv_sim.vessel import STEP, load_vessel

pytestmark = pytest.mark.long

DDKL = [sys.executable, "-m", "ddkl_cli"]
STRANGER = [sys.executable, Path(__file__).with_name("stranger.py")]
PIPES = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
PATIENCE = 300


@pytest.fixture
def hosts():
    try:
        check_hosts()
    except InputError as error:
        pytest.skip(str(error))
    with hosts_on(Radio(), ["alpha", "bravo", "shore"]) as hosts:
        yield hosts


def start(host, words, **variables):
    """With ROS's own defaults, which reach the whole subnet."""
    environment = os.environ | {"ROS_AUTOMATIC_DISCOVERY_RANGE": "SUBNET", "ROS_HOME": host.disk}
    return host.start(words, env=environment | variables, **PIPES)


def wait_for(process, words):
    assert any(words in line for line in process.stderr)


def try_to_arm(host, seconds, **variables):
    return json.loads(start(host, [*STRANGER, "arm", seconds], **variables).stdout.readline())


def addresses_of(process):
    """Where it and its children listen."""
    family = [(parent := psutil.Process(process.pid)), *parent.children(recursive=True)]
    sockets = {
        link.readlink().name for each in family for link in Path(f"/proc/{each.pid}/fd").iterdir()
    }
    tables = (Path(f"/proc/{process.pid}/net/{name}") for name in ("udp", "udp6", "tcp"))
    rows = [row.split() for table in tables if table.exists() for row in table.open()]
    return {row[1].partition(":")[0] for row in rows if f"socket:[{row[9]}]" in sockets}


@pytest.fixture
def control(tmp_path):
    save_model(true_model(load_vessel("blueboat")), tmp_path / "model")
    return [*DDKL, "control", tmp_path / "model", "--ros-args", "-p", "odometry_timeout:=2.0"]


def test_only_the_boats_own_computer_reaches_its_nodes(hosts, control, tmp_path):
    boat, shore = hosts["alpha"], hosts["shore"]
    controller = start(boat, control, ROS_STATIC_PEERS=shore.address)
    recorder = start(boat, [*DDKL, "record", tmp_path / "logs"])
    wait_for(controller, "Disarmed")
    wait_for(recorder, "Waiting")
    start(boat, [*STRANGER, "driver", PATIENCE])
    wait_for(recorder, "Recording")

    outside = try_to_arm(shore, 5, ROS_STATIC_PEERS=boat.address)
    assert (outside["armed"], sorted(outside["nodes"])) == (False, ["arm", "driver"])
    assert addresses_of(controller) == addresses_of(recorder) == {"0100007F"}
    assert try_to_arm(boat, PATIENCE)["armed"]


def test_one_setting_lets_the_network_in(hosts, control):
    start(hosts["alpha"], control, DDKL_NETWORK="open")
    start(hosts["alpha"], [*STRANGER, "driver", PATIENCE])
    assert try_to_arm(hosts["shore"], PATIENCE)["armed"]


def start_agents(hosts, folder, keys, timeout):
    agents = {}
    for seed, (name, key) in enumerate(zip(("alpha", "bravo"), keys, strict=True)):
        write_native(folder / name / "log.csv", [random_run(load_vessel(), seed, 1000)], STEP)
        fleet = folder / name / "fleet.yaml"
        fleet.write_text(
            f"run: harbour\ntimeout: {timeout}\nagents: {{alpha: log.csv, bravo: log.csv}}"
        )
        if key:
            fleet.with_name("fleet.key").write_bytes(key)
        words = [*DDKL, "agent", fleet, name, "--out", folder / name]
        agents[name] = start(hosts[name], words, DDKL_NETWORK="open")  # which opens no agent
    return agents


def test_agents_with_the_key_agree_while_a_stranger_listens_and_replays(hosts, tmp_path):
    stranger = start(hosts["shore"], [*STRANGER, "replay", 2 * PATIENCE])
    stranger.stdout.readline()
    key = secrets.token_bytes(32)
    for day in "monday", "tuesday":  # on the second, it replays the first's messages too
        agents = start_agents(hosts, tmp_path / day, [key, key], timeout=PATIENCE)
        for agent in agents.values():
            said = agent.stderr.read()
            assert agent.wait() == 0, said
            assert "restarted" not in said and "Taking the model" not in said
        one, other = (load_model(tmp_path / day / name / "model.safetensors") for name in agents)
        assert one.origin.agents == ("alpha", "bravo") and np.array_equal(one.A, other.A)

    seen = json.loads(stranger.communicate("enough")[0])
    assert seen["messages"] > 50 and b"harbour" not in bytes.fromhex(seen["bytes"])
    assert {name for name in seen["names"] if "radio_" not in name and "replay" not in name} == {
        "/agents/alpha/sealed",
        "/agents/bravo/sealed",
        "/parameter_events",
        "/rosout",  # the stranger's own
    }


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ([None, None], "Without fleet.key, only agents on this machine can be reached. Make one"),
        ([32 * b"a", 32 * b"b"], "are not sealed with our fleet.key"),
    ],
    ids=["none", "two"],
)
def test_agents_without_one_key_learn_alone_and_say_why(hosts, tmp_path, keys, words):
    agents = start_agents(hosts, tmp_path, keys, timeout=5 if keys[0] is None else PATIENCE)
    for agent in agents.values():
        wait_for(agent, words)
    if keys[0] is None:
        assert [agent.wait(PATIENCE) for agent in agents.values()] == [INCOMPLETE, INCOMPLETE]
