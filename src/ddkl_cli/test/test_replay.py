"""The report's replay in a real browser, and the animation."""

import json
import os
import shutil
import subprocess
from contextlib import contextmanager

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


@contextmanager
def chromium(page, profile):
    """Yields a function that evaluates JavaScript in the page, over the DevTools pipe."""
    browser = shutil.which("chromium") or shutil.which("google-chrome")
    if not browser:
        pytest.skip("Chromium is not installed")
    command = [
        *("sh", "-c", 'exec "$@" 3<&0 4>&1 >/dev/null', "sh", browser, "--remote-debugging-pipe"),
        *["--no-sandbox"] * (os.geteuid() == 0),
        *("--headless", "--disable-gpu", "--no-first-run", "--disable-background-networking"),
        *("--host-resolver-rules=MAP * ~NOTFOUND", f"--user-data-dir={profile}"),
    ]

    def messages():
        while text := b"".join(iter(lambda: process.stdout.read(1) or b"\0", b"\0")):
            yield json.loads(text)

    def send(method, **parameters):
        message = {"id": 1, "method": method, "params": parameters, **session}
        process.stdin.write(json.dumps(message).encode() + b"\0")
        process.stdin.flush()

    def call(method, **parameters):
        send(method, **parameters)
        return next(each for each in messages() if "id" in each)["result"]

    def evaluate(code):
        answer = call("Runtime.evaluate", expression=code, awaitPromise=True, returnByValue=True)
        assert "exceptionDetails" not in answer
        return answer["result"].get("value")

    session = {}
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        try:
            tab = call("Target.createTarget", url="about:blank")
            session = call("Target.attachToTarget", flatten=True, **tab)
            call("Page.enable")
            call("Page.navigate", url=page.as_uri())
            while evaluate("location.protocol + document.readyState") != "file:complete":
                next(messages())
            yield evaluate
        finally:
            process.terminate()


@pytest.mark.long
def test_the_replay_plays_pauses_and_follows_its_slider(run):
    wamv = load_vessel("wamv")
    save_model(true_model(wamv), run / "model.safetensors")
    write_report(run, {"alpha": [random_run(wamv, steps=1000)]})

    with chromium(run / "report.html", run / "profile") as page:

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
