"""The parts of `ddkl bench learning` and `ddkl bench field`, on small problems."""

import json
import os
import subprocess
import zipfile

import numpy as np
import pytest

from ddkl.episode import Episode
from ddkl.errors import InputError
from ddkl.logs import load_format
from ddkl.model import InputCurves
from ddkl.scoring import Affine, field_scores, field_windows
from ddkl_bench import field, koopman, learning
from ddkl_bench.accuracy.edmd import edmd_errors
from ddkl_bench.accuracy.grey_box import grey_boxes
from ddkl_bench.accuracy.real import folds, logged_forces
from ddkl_bench.accuracy.simulated import Trial
from ddkl_bench.peers import peer_environment, peer_python
from ddkl_cli.main import main
from ddkl_cli.true_model import true_model
from usv_sim.training_logs import held_commands, sail
from usv_sim.vessel import load_vessel


def coarse_run(seed):
    """A minute of the WAM-V at 10 Hz."""
    commands = held_commands(3000, seed)[::5]
    return Episode(sail(load_vessel("wamv"), commands.repeat(5, axis=0)).velocities[::5], commands)


def test_in_the_hostile_split_each_agent_sees_one_kind_of_motion():
    logs = Trial(seed=0, steps=4000, hostile=True).logs()
    assert [len(log) for log in logs.values()] == [600, 1000, 1200, 800, 400]
    assert (logs["ahead"].commands >= 0).all()
    assert (logs["astern"].commands <= 0).all()
    assert (
        logs["to port"].velocities[:, 2].min() == 0 == logs["to starboard"].velocities[:, 2].max()
    )


@pytest.mark.long
def test_no_agent_of_the_hostile_split_takes_the_models_early_errors_for_a_current():
    """With a false current, the error is thirty times as large and the bytes exceed the aim."""
    figures = Trial(seed=3, steps=20_000, hostile=True).fleet()
    assert figures["worst_agent"] < 1e-8 and figures["megabytes"] < 1


def test_the_test_run_is_none_of_the_training_runs():
    seen = {Trial(seed, 100).logs()["alpha"].commands[0, 0] for seed in range(learning.SEEDS)}
    assert Trial(0, 100).test_run()[0].commands[0, 0] not in seen


def test_folds_score_each_log_once_and_never_train_on_it():
    splits = folds("abcdefg", 3)
    assert sorted(log for split in splits for log in split.test) == list("abcdefg")
    assert all(sorted([*split.training, *split.test]) == list("abcdefg") for split in splits)


def test_given_the_forces_the_grey_box_recovers_a_simulated_boat():
    curves = true_model(load_vessel("wamv")).curves
    for _, box in grey_boxes([coarse_run(0)], 0.1, curves):
        assert field_scores(box, [coarse_run(1)], 0.1).mean() < 0.03
    _, without_forces = next(grey_boxes([coarse_run(0)], 0.1, InputCurves.identity(2)))
    assert field_scores(without_forces, [coarse_run(1)], 0.1).mean() > 0.1


def test_the_blueboats_forces_rise_with_their_commands(field_data):
    paths = sorted((field_data / "blueboat" / "train").glob("*.csv"))[-2:]
    curves = logged_forces(paths, load_format(field.CHECKOUT_FORMATS / "blueboat.yaml"))
    assert (np.diff(curves.values[:, 100::20]) > 0).all()
    assert curves.thrust(np.zeros(2)) == pytest.approx(0, abs=0.01)


@pytest.mark.skipif("DDKL_TEST_PEERS" not in os.environ, reason="DDKL_TEST_PEERS=1 installs pykoop")
def test_pykoop_without_a_lift_is_the_affine_baseline():
    training, windows = [coarse_run(0), coarse_run(2)], field_windows([coarse_run(1)], 0.1)
    errors = edmd_errors(training, windows, [0.0])
    affine = windows.errors(Affine.fit(training))
    assert errors["order 1, ridge 0"] == pytest.approx(affine)
    assert errors["order 1, 5 samples, ridge 0"][0].sum() < affine[0].sum()


def test_the_learning_targets_judge_means_over_seeds():
    split = {"centralized": [1.0, 3.0], "affine": [500.0, 500.0], "rounds": [900, 1001]}
    split |= {"megabytes": [0.5, 1.0]}
    sizes = [(1, 1.0, 100.0), (10, 11.0, 200.0)]
    figures = {
        "seeds": 2,
        "steps": 1,
        "demo": split | {"worst_agent": [1.3, 3.0]},
        "hostile": split | {"worst_agent": [1.0, 3.5]},
        "growth": [
            {"samples": n, "cpu_seconds": s, "peak_megabytes": m, "worst_agent": 1.0}
            for n, s, m in sizes
        ],
    }
    met = [target.met for target in learning.targets(figures)]
    assert met == [True, False, True, False, True, False, True]
    assert next(learning.tables(figures)).rows[1][1:] == ["2.15e+00", "1.07", "1.30"]


def test_the_koopman_targets_judge_the_mean_ratio_and_the_worst_fleet():
    same = {"sizes": "2, 1", "pykoop_lift": "order 3", "relifted": 0.1, "cpu_seconds": 30.0}
    figures = {
        "easy": same | {"pykoop": 1.0, "ddkl": 0.5, "worst_agent": 0.6},
        "hard": same | {"pykoop": 10.0, "ddkl": 12.0, "worst_agent": 12.0},
    }
    judged = [(target.measured, target.met) for target in koopman.targets(figures)]
    assert judged == [("0.85", True), ("1.20", False), ("30", True)]
    assert next(koopman.tables(figures)).rows[2][3:6] == ["10.0", "12.0", "1.20"]


def test_the_field_benchmark_prints_json_for_the_boats_that_are_there(field_data, tmp_path, capsys):
    (tmp_path / "dalian").symlink_to(field_data / "dalian")
    assert main(["bench", "field", str(tmp_path), "--json"]) == 0
    figures = json.loads(capsys.readouterr().out)
    assert list(figures) == ["dalian", "targets"]
    assert [target["met"] for target in figures["targets"]] == [True]


def test_the_field_benchmark_says_what_is_missing(tmp_path, capsys):
    assert main(["bench", "field", str(tmp_path)]) == 1
    assert "none of the folders blueboat" in capsys.readouterr().err
    (tmp_path / "vanttec").mkdir()
    assert main(["bench", "field", str(tmp_path)]) == 1
    assert "no file matches *.bag" in capsys.readouterr().err
    assert main(["bench", "field", str(tmp_path), "--formats", str(tmp_path / "none")]) == 1
    assert "--formats" in capsys.readouterr().err


@pytest.mark.long
def test_a_peer_is_installed_apart_once_and_again_after_a_failure(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.setenv("PIP_NO_INDEX", "1")
    wheel = tmp_path / "rival-1-py3-none-any.whl"
    with monkeypatch.context() as broken, pytest.raises(InputError, match="rival failed"):
        broken.setattr("sys.executable", "false")
        peer_python("rival", [str(wheel)])
    with zipfile.ZipFile(wheel, "w") as archive:
        archive.writestr("rival.py", "")
        archive.writestr(
            "rival-1.dist-info/METADATA", "Metadata-Version: 2.1\nName: rival\nVersion: 1"
        )
        archive.writestr("rival-1.dist-info/WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true")
        archive.writestr("rival-1.dist-info/RECORD", "")
    python = peer_python("rival", [str(wheel)])
    assert "Setting up rival" in capsys.readouterr().err
    script = "import rival, importlib.util as u; assert not u.find_spec('ddkl')"
    subprocess.run([python, "-c", script], env=peer_environment(), cwd=python.parent, check=True)
    wheel.unlink()
    assert peer_python("rival", [str(wheel)]) == python
    assert not capsys.readouterr().err
