"""`ddkl learn` and `ddkl agent` on a user's own files."""

import json
import subprocess
import sys
from contextlib import ExitStack

import pytest

import ddkl
from ddkl.episode import Episode
from ddkl.logs import write_native
from ddkl.scoring import field_scores
from ddkl_cli.commands import learn
from ddkl_cli.main import main
from usv_sim.training_logs import random_run
from usv_sim.vessel import STEP, load_vessel


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for seed, name in enumerate("ab"):
        write_native(tmp_path / f"{name}.csv", [random_run(load_vessel("otter"), seed, 1500)], STEP)
    return tmp_path


def ddkl_command(*words):
    return subprocess.run(
        [sys.executable, "-m", "ddkl_cli", *words], capture_output=True, text=True
    )


@pytest.mark.long
def test_it_resumes_only_with_the_same_logs_and_goes_on_from_a_model(folder):
    (folder / "fleet.yaml").write_text("agents: {solo: a.csv}")
    assert ddkl_command("learn", "fleet.yaml", "--out", "out").returncode == 0
    first = ddkl.load_model("out/model.safetensors")
    assert (folder / "out/report.html").exists()

    again = ddkl_command("agent", "fleet.yaml", "solo", "--out", "out")
    assert (again.returncode, "Resuming" in again.stderr) == (0, True)
    assert (ddkl.load_model("out/model.safetensors").A == first.A).all()

    (folder / "fleet.yaml").write_text("agents: {solo: b.csv}")
    ddkl.save_model(first, "monday")
    other = ddkl_command("learn", "fleet.yaml", "--out", "out", "--start-from", "monday")
    assert (other.returncode, "Starting afresh" in other.stderr) == (0, True)
    run = random_run(load_vessel("otter"), 9, 5000)
    unseen = [Episode(run.velocities[::5], run.commands[::5])]
    improved = ddkl.load_model("out/model.safetensors")
    assert (field_scores(improved, unseen, 0.1) < field_scores(first, unseen, 0.1)).all()


@pytest.mark.long
def test_an_agent_left_alone_says_so_and_keeps_the_fuller_model(folder, monkeypatch):
    (folder / "fleet.yaml").write_text("agents: {a: a.csv, b: b.csv}")
    monkeypatch.setattr(learn, "MOST_PROCESSES", 1)
    assert main(["learn", "fleet.yaml", "--out", "out"]) == 0

    (folder / "fleet.yaml").write_text("run: today\ntimeout: 1\nagents: {a: a.csv, b: gone.csv}")
    alone = ddkl_command("agent", "fleet.yaml", "a", "--out", "out")
    assert alone.returncode == 3, alone.stderr
    assert json.loads((folder / "out/summary.json").read_text())["missing"] == ["b"]
    assert ddkl.load_model("out/model.safetensors").origin.missing == ("b",)
    assert ddkl.load_model("out/model.previous.safetensors").origin.agents == ("a", "b")


@pytest.mark.long
def test_two_boats_of_one_name_say_so_though_no_neighbour_is_up(folder):
    (folder / "fleet.yaml").write_text("timeout: 500\nagents: {a: a.csv, b: b.csv}")
    command = [sys.executable, "-m", "ddkl_cli", "agent", "fleet.yaml", "a", "--out"]
    with ExitStack() as stack:
        for out in "one", "two":
            twin = subprocess.Popen([*command, out], stderr=subprocess.PIPE, text=True)
            stack.enter_context(twin)
            stack.callback(twin.terminate)
        assert any("two computers were given one name" in line for line in twin.stderr)


@pytest.mark.long
def test_the_papers_method_runs_on_the_same_nodes(folder):
    settings = "method: paper\npaper: {passes: 1, matrix_rounds: 10, lift_rounds: 5}"
    (folder / "fleet.yaml").write_text(f"{settings}\nagents: {{a: a.csv, b: b.csv}}")
    done = ddkl_command("learn", "fleet.yaml", "--out", "out", "--seed", "4")
    assert done.returncode == 0, done.stderr
    assert ddkl.load_model("out/agents/b.safetensors").origin.method == "paper"
    assert json.loads((folder / "out/summary.json").read_text())["seed"] == 4


@pytest.mark.parametrize(
    ("fleet", "words", "cause"),
    [
        ("agents: {a: a.csv, b: c.csv}", "learn fleet.yaml --out out", "there is no log"),
        ("agents: {a: a.csv}", "learn fleet.yaml --out b.csv", "b.csv: is not a folder"),
        (
            "agents: {a: a.csv}",
            "learn fleet.yaml --out out --start-from b.csv",
            "b.csv: is damaged",
        ),
        ("agents: {a: a.csv}", "learn fleat.yaml --out out", "fleat.yaml"),
        ("agents: {a: a.csv}", "agent fleet.yaml b --out out", "no agent 'b', only a"),
        ("graph: []\nagents: {a: a.csv, b: b.csv}", "learn fleet.yaml --out out", "{a} and {b}"),
    ],
)
def test_mistakes_are_named(folder, fleet, words, cause):
    (folder / "fleet.yaml").write_text(fleet)
    done = ddkl_command(*words.split())
    assert done.returncode == 1
    assert cause in done.stderr
    assert "Traceback" not in done.stderr
