"""The report's replay in a real browser, and the animation."""

import json

import numpy as np
import pytest
from PIL import Image

from ddkl.model import save_model
from ddkl_cli.main import main
from ddkl_cli.report import write_report
from ddkl_cli.true_model import true_model
from usv_sim.training_logs import random_run
from usv_sim.vessel import load_vessel

NAMES = ["alpha", "<img src=x onerror=alert(1)> $\\x$ '"]
ROUNDS = 4


@pytest.fixture
def run(tmp_path):
    """Two boats that sail 10 m east in 1 s, side by side."""
    (tmp_path / "tracks").mkdir()
    boats = {}
    for name, y in zip(NAMES, (0, 8), strict=True):
        rows = np.linspace([0, 0, y, 0, 1, 0, 0, 1, 1], [1.02, 10.2, y, 0, 1, 0, 0, 1, 1], 52)
        np.savetxt(tmp_path / "tracks" / f"{name}.csv", rows, delimiter=",", header="time")
        boats[name] = {"start": [0, y, 0], "goal": [10, y, 0], "settled_after": 1.0}
        boats[name] |= {"final_distance": 0.2, "final_heading_error": 0.0}
    history = {"round": [2, 4], "loss": [1, 0.1], "disagreement": [0.5, 0.001]}
    summary = {"run": "r", "seed": 0, "complete": True, "seconds": 1, "graph": [NAMES]}
    summary["agents"] = {name: {"rounds": ROUNDS, "history": history} for name in NAMES}
    summary["agreement"] = 0
    summary["voyage"] = {"boats": boats, "closest": 8, "hull": [2, 1]}
    summary["voyage"] |= {"wind": [3, 4], "current": [0, 0]}
    (tmp_path / "summary.json").write_text(json.dumps(summary))
    return tmp_path


@pytest.mark.long
def test_the_replay_plays_pauses_and_follows_its_slider(run, chromium):
    wamv = load_vessel("wamv")
    save_model(true_model(wamv), run / "model.safetensors")
    write_report(run, {"alpha": [random_run(wamv, steps=1000)]})

    with chromium((run / "report.html").as_uri()) as page:

        def texts(selector):
            return page(f"[...document.querySelectorAll('{selector}')].map(e => e.textContent)")

        def slide(frame):
            page(f"slider.value = {frame}; slider.dispatchEvent(new Event('input'))")

        assert texts(".label text:first-child") == NAMES
        assert texts("img") == [] and "wind 5 m/s" in texts(".note")
        slide(1)
        assert texts(".caption")[0].endswith("Round 2")
        assert texts(".label .words") == ["disagreement 0.5"] * 2
        slide(ROUNDS + 4)
        assert texts(".label .words") == ["6.0 m, 0° off"] * 2
        assert page("hulls[1].getAttribute('transform')").startswith("translate(4 -8)")

        page("button.click(); button.click(); new Promise(done => setTimeout(done, 300))")
        assert page("slider.valueAsNumber") == ROUNDS + 4
        assert page("button.click(); button.textContent") == "Pause"
        page("new Promise(done => new MutationObserver(done).observe(button, {childList: true}))")
        assert texts("button") == ["Play"]
        assert texts(".label .words") == ["at its goal"] * 2


def test_the_animation_moves(run):
    assert main(["animate", str(run), str(run / "run.gif")]) == 0
    with Image.open(run / "run.gif") as gif:
        assert gif.n_frames == 5


def test_there_is_no_animation_without_every_track(run, capsys):
    (run / "tracks" / "alpha.csv").unlink()
    assert main(["animate", str(run), str(run / "run.gif")]) == 1
    assert "no boats have sailed" in capsys.readouterr().err
