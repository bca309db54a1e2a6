"""The commands on a system that is no boat: two slow tanks, in centimetres and volts."""

import json
import subprocess
import sys

import numpy as np
import pytest

from ddkl import InputError, load_model
from ddkl.fleet import load_fleet
from ddkl_cli.main import main
from koopman_mpc.controller import check_model

NAMES = "states: [upper, lower]\ninputs: [pump]\n"


def write_log(path, seed, rows=400):
    pump, levels = np.random.default_rng(seed).uniform(0, 12, rows // 20).repeat(20), [(30, 30)]
    for volts in pump[:-1]:
        upper, lower = levels[-1]
        levels.append((upper + 0.5 * (volts - upper**0.5), lower + 0.5 * (upper**0.5 - lower**0.5)))
    table = np.c_[pump, 5 * np.arange(rows), levels]
    np.savetxt(path, table, delimiter=",", header="pump,time,upper,lower", comments="")


def test_inspect_takes_columns_by_name(tmp_path, capsys):
    write_log(log := tmp_path / "log.csv", 0)
    lines = log.read_text().splitlines()
    lines[100] = "1,495,nan,1"
    log.write_text("\n".join(lines) + "\n")
    assert main(["inspect", str(log), "--states", "upper,lower", "--inputs", "pump"]) == 0
    said = capsys.readouterr().out
    assert "a step of 5 s" in said
    assert "episodes  2" in said
    assert "dropped 1 row with an empty or NaN value, the first at 495.0 s" in said
    assert main(["inspect", str(log), "--states", "uper", "--inputs", "pump"]) == 1
    assert "the nearest is 'upper'" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ("inputs: [pump]\n", "states"),
        (f"{NAMES}order: 1\n", "order counts the 2 measured states"),
        ("method: koopman\nstates: [upper]\ninputs: [upper]\n", "'upper' twice"),
    ],
)
def test_a_fleet_file_names_its_columns_properly(tmp_path, settings, words):
    (tmp_path / "fleet.yaml").write_text(settings + "agents: {a: [a.csv]}")
    with pytest.raises(InputError, match=words):
        load_fleet(tmp_path / "fleet.yaml")


@pytest.mark.long
@pytest.mark.parametrize(
    ("method", "most"), [("koopman", 0.2), ("paper\npaper: {passes: 2, lift_rounds: 10}", 2)]
)
def test_agents_learn_over_dds_and_the_model_is_evaluated(tmp_path, capsys, method, most):
    for seed, name in enumerate(["a", "b", "new"]):
        write_log(tmp_path / f"{name}.csv", seed, 1000)
    fleet, out = tmp_path / "fleet.yaml", tmp_path / "out"
    fleet.write_text(f"{NAMES}dt: 5\nmethod: {method}\nagents: {{a: [a.csv], b: [b.csv]}}")
    subprocess.run([sys.executable, "-m", "ddkl_cli", "learn", fleet, "--out", out], check=True)
    assert json.loads((out / "summary.json").read_text())["holds"] == ["a", "b"]
    page = (out / "report.html").read_text()
    assert all(title in page for title in ("Eigenvalues of A", "Error in upper", "Error in lower"))

    model, report = out / "model.safetensors", tmp_path / "new.html"
    assert main(["evaluate", str(model), str(tmp_path / "new.csv"), "--report", str(report)]) == 0
    scores = capsys.readouterr().out.split("Score (lower is better): linear ")[1]
    assert float(scores.split(",")[0]) < most
    assert "Error in lower" in report.read_text()
    with pytest.raises(InputError, match="no boat"):
        check_model(load_model(model))
