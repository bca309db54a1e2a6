"""What a user stored with release 0.2. Where this fails, mend the product."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import ddkl
from ddkl.output_folder import OutputFolder
from ddkl_cli.commands import learn
from ddkl_cli.main import main
from ddkl_cli.report.replay import replay_of
from ddkl_cli.report.summary import read_summary
from usv_sim.vessel import load_vessel

FILES = Path(__file__).resolve().parents[1] / "src/ddkl/test/release_0_2"
PREDICTIONS = json.loads((FILES / "predictions.json").read_text())
ROWS = np.loadtxt(FILES / "port.csv", delimiter=",", skiprows=1)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    shutil.copytree(FILES, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return tmp_path


def assert_predicts_as_stored(path, name):
    predicted = ddkl.load_model(path).predict(ROWS[:20, 1:4], ROWS[:39, 4:6])[::5]
    assert predicted == pytest.approx(np.array(PREDICTIONS[name]), abs=1e-9)


@pytest.mark.parametrize("name", PREDICTIONS)
def test_a_model_predicts_the_same_also_after_saving(name, tmp_path):
    ddkl.save_model(ddkl.load_model(FILES / name), tmp_path / "copy")
    for path in FILES / name, tmp_path / "copy":
        assert_predicts_as_stored(path, name)


@pytest.mark.long
@pytest.mark.parametrize(("fleet", "out"), [("fleet.yaml", "finished"), ("paper.yaml", "paper")])
def test_a_finished_folder_resumes_and_keeps_its_model(folder, fleet, out, monkeypatch, caplog):
    monkeypatch.setattr(learn, "MOST_PROCESSES", 0)
    assert main(["learn", fleet, "--out", out]) == 0
    assert "afresh" not in caplog.text
    assert_predicts_as_stored(name := f"{out}/model.safetensors", name)


def test_a_demo_is_replayed():
    folder = OutputFolder(FILES / "demo")
    summary = read_summary(folder.summary)
    assert summary.voyage.boats["alpha"].settled_after == pytest.approx(19.7, abs=0.5)
    assert len(replay_of(folder, summary).frames) > 200


def test_a_format_file_reads_its_log_as_it_did(folder):
    assert main(["inspect", "foreign.csv", "--format", "format.yaml", "--export", "new.csv"]) == 0
    new, old = (np.loadtxt(name, delimiter=",", skiprows=1) for name in ("new.csv", "exported.csv"))
    assert new == pytest.approx(old, abs=1e-9)


def test_a_recorded_log_is_evaluated(folder, capsys):
    assert main(["evaluate", "finished/model.safetensors", "starboard.csv"]) == 0
    assert "The model predicts this boat well" in capsys.readouterr().out


def test_a_vessel_file_opens():
    vessel = load_vessel(FILES / "vessel.yaml")
    assert (vessel.mass, vessel.thrusters.logistic.astern[0]) == (258, -199.13)
