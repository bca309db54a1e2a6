"""`ddkl learn` and `ddkl agent` on a user's own files."""

import json
import subprocess
import sys
from contextlib import ExitStack
from dataclasses import replace

import pytest

import ddkl
from ddkl.episode import Episode
from ddkl.logs import write_native
from ddkl.scoring import field_scores
from ddkl_cli.commands import learn
from ddkl_cli.main import main
from ddkl_cli.true_model import true_model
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
    checkpoint = (folder / "out/state/solo.checkpoint").read_bytes()
    assert not list(folder.glob("out/**/*.previous*.safetensors"))
    other = ddkl_command(
        "learn", "fleet.yaml", "--out", "out", "--start-from", "out/model.safetensors"
    )
    assert (other.returncode, "Starting afresh" in other.stderr) == (0, True)
    assert (ddkl.load_model("out/model.previous.safetensors").A == first.A).all()
    assert (folder / "out/state/solo.previous.checkpoint").read_bytes() == checkpoint
    run = random_run(load_vessel("otter"), 9, 5000)
    unseen = [Episode(run.velocities[::5], run.commands[::5])]
    improved = ddkl.load_model("out/model.safetensors")
    assert field_scores(improved, unseen, 0.1).mean() < field_scores(first, unseen, 0.1).mean()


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


def learned(folder, monkeypatch, logs, settings=""):
    """The exit status and the summary of `ddkl learn` in this process."""
    for name, log in logs.items():
        write_native(folder / f"{name}.csv", [log], STEP)
    agents = json.dumps({name: f"{name}.csv" for name in logs})
    (folder / "fleet.yaml").write_text(f"{settings}\nagents: {agents}")
    monkeypatch.setattr(learn, "MOST_PROCESSES", 1)
    status = main(["learn", "fleet.yaml", "--out", "out"])
    return status, json.loads((folder / "out/summary.json").read_text())


@pytest.mark.long
def test_a_model_that_cannot_steer_takes_a_good_ones_place_only_with_a_failure(folder, monkeypatch):
    ddkl.save_model(good := true_model(load_vessel("otter")), "out/model.safetensors")
    run = random_run(load_vessel("otter"), 0, 1500)
    status, _ = learned(folder, monkeypatch, {"a": replace(run, commands=-run.commands)})
    assert status == 1
    assert (ddkl.load_model("out/model.previous.safetensors").A == good.A).all()


def score(model, vessel):
    run = random_run(vessel, 9, 5000)[::5]
    return field_scores(ddkl.load_model(f"out/{model}.safetensors"), [run], 0.1).mean()


@pytest.mark.long
def test_each_boat_gets_its_own_model_and_wrong_logs_are_left_out(folder, monkeypatch, capsys):
    boats = {"light": load_vessel("otter"), "heavy": load_vessel("otter").loaded(0.6)}
    logs = {name: random_run(boat, seed, 2000) for seed, (name, boat) in enumerate(boats.items())}
    wrong = random_run(boats["light"], 2, 2000)
    logs["wrong"] = replace(wrong, commands=wrong.commands * [-1, 1])
    status, summary = learned(folder, monkeypatch, logs, "individual: true")
    assert (status, summary["contradicting"], summary["missing"]) == (3, ["wrong"], ["wrong"])
    assert "left out. Likely cause: the left thruster is reversed" in capsys.readouterr().out
    for name, boat in boats.items():
        assert score(f"agents/{name}", boat) < 0.8 * score("model", boat)


@pytest.mark.long
def test_without_a_majority_nobody_is_blamed_or_misled(folder, monkeypatch, capsys):
    boat = load_vessel("otter")
    right, other = (random_run(boat, seed, 2000) for seed in range(2))
    logs = {"a": right, "b": replace(other, commands=other.commands[:, ::-1])}
    status, summary = learned(folder, monkeypatch, logs)
    assert (status, summary["contradicting"], summary["undecided"]) == (3, [], True)
    assert "no majority" in capsys.readouterr().out
    assert score("agents/a", boat) < 0.3


@pytest.mark.long
def test_an_agent_that_is_up_learns_again_with_one_that_comes_late(folder):
    (folder / "fleet.yaml").write_text("timeout: 15\nagents: {a: a.csv, b: b.csv}")
    (folder / "later.yaml").write_text("timeout: 500\nagents: {a: a.csv, b: b.csv}")
    command = [sys.executable, "-m", "ddkl_cli", "agent", "fleet.yaml", "a", "--out", "first"]
    with ExitStack() as stack:
        first = subprocess.Popen(
            [*command, "--ros-args", "-p", "serve:=true"], stderr=subprocess.PIPE, text=True
        )
        stack.enter_context(first)
        stack.callback(first.terminate)
        assert any("Finished" in line for line in first.stderr)
        assert ddkl.load_model("first/model.safetensors").origin.missing == ("b",)
        late = ddkl_command("agent", "later.yaml", "b", "--out", "late")
        assert late.returncode == 0, late.stderr
        assert any("Finished" in line for line in first.stderr)
    models = [ddkl.load_model(f"{out}/model.safetensors") for out in ("first", "late")]
    assert models[0].origin.agents == models[1].origin.agents == ("a", "b")
    assert (models[0].A == models[1].A).all()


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
