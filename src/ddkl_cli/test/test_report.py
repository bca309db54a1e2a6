"""The report of a run, `ddkl evaluate`, and the verdict that both end in."""

import json
import math
import os
import shutil
import subprocess
import sys
from dataclasses import replace
from functools import cache

import lxml.html
import numpy as np
import pytest
from PIL import Image

from ddkl.episode import Episode
from ddkl.logs import write_native
from ddkl.logs.checks import WRONG_NEUTRAL
from ddkl.model import Origin, save_model
from ddkl.output_folder import OutputFolder
from ddkl.scoring import field_scores
from ddkl_cli.main import main
from ddkl_cli.report import write_report
from ddkl_cli.report.evaluation import MODEL, Evaluation
from ddkl_cli.report.summary import AgentSummary, Sailing, Summary
from ddkl_cli.report.verdict import GOOD_SCORE, Trust, judge
from ddkl_cli.true_model import true_model
from usv_sim.boat import Conditions
from usv_sim.training_logs import held_commands, random_run, sail
from usv_sim.vessel import STEP, load_vessel

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")

HOSTILE = [
    "<script>document.title='broken'</script>",
    '"><img src=x onerror=alert(1)>',
    r"_$\frac{$ & {{ 7 * 7 }} 船",
]
HELD_OUT = {"surge": 0.01, "sway": 0.02, "yaw_rate": 0.03}


@cache
def wamv_model():
    return true_model(load_vessel("wamv"))


@cache
def wamv_run():
    return random_run(load_vessel("wamv"), seed=1, steps=3000)


def idle(samples):
    return Episode(np.zeros((samples, 3)), np.zeros((samples, 2)))


def write_run(folder, episodes, agent=None, **more):
    history = {"round": [1, 2, 3], "loss": [1.0, 0.1, math.nan], "disagreement": [0.1, 1e-9, 0.0]}
    agent = agent or {"held_out_error": HELD_OUT, "history": history}
    summary = {
        "run": "harbour",
        "seed": 0,
        "graph": list(zip(episodes, list(episodes)[1:], strict=False)),
        "complete": True,
        "seconds": 2.0,
        "agreement": 0.0,
        "agents": {name: {"complete": True, "samples": 9} | agent for name in episodes},
    }
    (folder / "summary.json").write_text(json.dumps(summary | more))
    save_model(wamv_model(), folder / "model.safetensors")
    write_report(folder, episodes)
    return folder / "report.html"


@pytest.fixture(scope="module")
def hostile_report(tmp_path_factory):
    folder = tmp_path_factory.mktemp("run")
    rows = np.linspace([0, 20, 10, 1, 1, 0, 0, 1, 1], [25, 0, 0, 1.57, 0, 0, 0, 0, 0], 100)
    header = "time,x,y,yaw,surge,sway,yaw_rate,left,right"
    (track := OutputFolder(folder).track_of(HOSTILE[0])).parent.mkdir(parents=True)
    np.savetxt(track, rows, delimiter=",", header=header, comments="")
    sailing = {"start": [20, 10, 1], "goal": [0, 0, 1.57], "settled_after": 24.5}
    sailing |= {"final_distance": 0.01, "final_heading_error": 0.001}
    episodes = {name: [wamv_run()] for name in HOSTILE}
    return write_run(folder, episodes, run=HOSTILE[0], warnings=HOSTILE[1:], sailing=sailing)


def test_the_report_shows_learning_sailing_and_prediction(hostile_report):
    page = lxml.html.parse(hostile_report).getroot()
    assert set(page.xpath("//figure[.//svg]//h3/text()")) >= {
        "Track",
        "Learned thrust curves",
        "Loss by round",
        "Disagreement by round",
        "Distance error",
        "Heading error",
        "Commands",
        "Error in yaw rate",
        "Predicted and measured surge",
        "Commands tried",
        "Eigenvalues of A",
    }
    assert "Settled in 24.5 s" in page.text_content()
    assert page.xpath("//table[@id='agents']/tr[3]/td/text()")[-5:-2] == ["0.01", "0.02", "0.03"]
    verdict = page.xpath("//main/*")[-1].text_content()
    assert "Verdict" in verdict
    assert "trained on these logs" in verdict
    links = page.xpath("//@*[name()='src' or contains(name(), 'href')]")
    assert all(link.startswith(("#", "data:")) for link in links)


def test_chromium_shows_the_report_offline_with_names_as_text(hostile_report, tmp_path):
    browser = shutil.which("chromium") or shutil.which("google-chrome")
    if not browser:
        pytest.skip("Chromium is not installed")
    command = [
        browser,
        *["--no-sandbox"] * (os.geteuid() == 0),
        *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
        *("--disable-background-networking", "--disable-component-update"),
        "--host-resolver-rules=MAP * ~NOTFOUND",
        f"--user-data-dir={tmp_path / 'profile'}",
        *("--enable-logging=stderr", "--window-size=1280,900", "--dump-dom"),
        f"--screenshot={tmp_path / 'page.png'}",
        hostile_report.as_uri(),
    ]
    shown = subprocess.run(command, capture_output=True, text=True, check=True, timeout=120)
    page = lxml.html.fromstring(shown.stdout)
    assert "CONSOLE" not in shown.stderr  # where it would tell of anything that it had to block
    assert not page.xpath("//script | //img | //*[@onerror]")
    assert page.findtext(".//title").startswith(HOSTILE[0])
    assert page.xpath("//table[@id='agents']//bdi/text()") == HOSTILE
    assert page.xpath("//figure[.//h3='Loss by round']//bdi/text()") == HOSTILE
    assert page.xpath("//ul[@class='warnings']/li/text()") == HOSTILE[1:]
    pixels = np.asarray(Image.open(tmp_path / "page.png").convert("RGB"))
    assert (pixels == (0x16, 0x68, 0xC7)).all(axis=-1).sum() > 300  # the track's blue


@pytest.mark.parametrize("samples", [2, 500])
def test_a_run_on_next_to_nothing_gets_a_report_that_says_so(tmp_path, samples):
    history = {"round": [1], "loss": [0.0], "disagreement": [0.0]}
    episode = idle(samples) if samples > 2 else wamv_run()[100:102]
    (tmp_path / "tracks").mkdir()
    (tmp_path / "tracks/alone.csv").write_text("left over from a demo")
    page = write_run(tmp_path, {"alone": [episode]}, {"history": history}).read_text()
    assert Trust.UNKNOWN.value in page
    assert "Kept no data aside" in page


def verdict_on(model=None, episode=None, **changes):
    agents = {"alpha": AgentSummary(held_out_error=HELD_OUT)}
    summary = replace(Summary("run", 0, True, 1.0, agents), **changes)
    return judge(Evaluation.of(model or wamv_model(), [episode or wamv_run()]), summary)


def test_an_exact_model_is_trusted():
    verdict = verdict_on()
    assert (verdict.trust, verdict.doubts) == (Trust.GOOD, ())


@pytest.mark.parametrize(
    ("changes", "doubt"),
    [
        ({"complete": False}, "whole fleet"),
        ({"agreement": 0.1}, "differ by up to 0.1"),
        ({"agents": {"a": AgentSummary()}}, "untested"),
        ({"likely_causes": {"a": "speeds are in knots"}}, "logs of a contradict"),
        ({"agents": {"a": AgentSummary(held_out_error={"surge": 1.5})}}, "no better"),
        ({"sailing": Sailing((9, 0, 0), (0, 0, 0), None, 3.0, 0.0)}, "did not settle"),
    ],
)
def test_a_flaw_in_the_run_is_a_reason_for_care(changes, doubt):
    verdict = verdict_on(**changes)
    assert verdict.trust is Trust.CAUTION
    assert doubt in " ".join(verdict.doubts)


def test_weather_in_the_logs_excuses_a_good_model_and_no_other():
    vessel = load_vessel("blueboat")
    weather = Conditions(current=(0.15, 0.1), wind=(3, 0), wave_height=0.1, wave_period=2)
    commands = 0.7 * held_commands(6000, seed=3)[::5].repeat(5, axis=0)
    log = sail(vessel, commands, conditions=weather)[::5]
    exact, heavy = (true_model(each, 0.1) for each in (vessel, vessel.loaded(1.5)))
    swapped = replace(exact, B=exact.B[:, ::-1])
    assert Evaluation.of(exact, [log]).score(MODEL) > GOOD_SCORE
    trusts = [judge(Evaluation.of(model, [log])).trust for model in (exact, heavy, swapped)]
    assert trusts == [Trust.GOOD, Trust.CAUTION, Trust.BAD]


def test_a_run_without_a_name_is_called_after_its_folder(tmp_path):
    page = lxml.html.parse(write_run(tmp_path, {"alpha": [idle(30)]}, run="default"))
    assert page.findtext(".//title").startswith(tmp_path.name)


def test_a_flaw_in_the_model_is_named():
    model = wamv_model()
    narrow = replace(model, velocity_range=model.velocity_range / 10, origin=Origin(missing=("b",)))
    doubts = " ".join(verdict_on(narrow).doubts)
    assert "surge is outside the training data" in doubts
    assert "lacks the data of b" in doubts
    ahead = Episode(wamv_run().velocities, wamv_run().commands.clip(0))
    assert "left thruster hardly ran astern" in " ".join(verdict_on(episode=ahead).doubts)


def test_steady_motion_is_not_held_against_a_model():
    vessel, model = load_vessel("wamv"), replace(wamv_model(), B=wamv_model().B * [1.0, 1.01])
    straight = judge(
        Evaluation.of(model, [sail(vessel, wamv_run().commands[:, [0, 0]] + [0, 1e-9])])
    )
    assert straight.trust is Trust.CAUTION
    assert "yaw rate hardly changes" in " ".join(straight.doubts)
    cruise = sail(vessel, np.full((3000, 2), 0.6))[1500:]
    assert judge(Evaluation.of(model, [cruise])).trust is Trust.UNKNOWN


@pytest.mark.parametrize("growth", [1.02, 1e9])
def test_a_model_that_runs_away_is_refused(growth):
    verdict = verdict_on(replace(wamv_model(), A=growth * wamv_model().A))
    assert verdict.trust is Trust.BAD
    assert "does not always slow down" in " ".join(verdict.doubts)


@pytest.fixture
def files(tmp_path):
    save_model(wamv_model(), tmp_path / "model.safetensors")
    write_native(tmp_path / "log.csv", [wamv_run()], STEP)
    return [str(tmp_path / "model.safetensors"), str(tmp_path / "log.csv")]


def test_evaluate_prints_the_field_score_without_loading_torch(files):
    script = "import sys, ddkl_cli.main as m; sys.modules['torch'] = None; sys.exit(m.main())"
    command = [sys.executable, "-c", script, "evaluate", *files]
    printed = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert (
        f"model {field_scores(wamv_model(), [wamv_run()], STEP).mean():.3g}, hold 1, affine"
        in printed
    )
    assert f"Verdict: {Trust.GOOD.value}" in printed


def test_evaluate_refuses_a_model_with_swapped_thrusters(files, tmp_path, capsys):
    log, report = tmp_path / "<b>\x1b[2J.csv", tmp_path / "new" / "report.html"
    write_native(log, [Episode(wamv_run().velocities, wamv_run().commands[:, ::-1])], STEP)
    assert main(["evaluate", files[0], str(log), "--report", str(report)]) == 0
    printed = capsys.readouterr()
    assert Trust.BAD.value in printed.out
    assert "\x1b" not in printed.out + printed.err
    assert r"&lt;b&gt;\x1b[2J.csv" in report.read_text()


def test_a_wrong_neutral_is_never_called_good(files, capsys):
    run = wamv_run()
    rest = Episode(np.zeros((200, 3)), np.zeros((200, 2)))
    write_native(files[1], [Episode(e.velocities, (e.commands + 1) / 2) for e in (rest, run)], STEP)
    assert main(["evaluate", *files]) == 0
    assert "neutral looks wrong" in " ".join(capsys.readouterr().out.split())
    verdict = verdict_on(warnings=(f"a.csv: {WRONG_NEUTRAL}",))
    assert verdict.trust is Trust.CAUTION and "neutral" in verdict.doubts[0]
    assert "nothing about other manoeuvres" in verdict.grounds[-1]


def test_evaluate_names_what_it_cannot_use(files, tmp_path, capsys):
    assert main(["evaluate", files[0], files[1], "--report", files[1]]) == 1
    assert "must end in .html" in capsys.readouterr().err
    assert main(["evaluate", files[1], files[1]]) == 1
    assert "log.csv" in capsys.readouterr().err
    write_native(tmp_path / "log.csv", [wamv_run()[:3]], STEP / 10)
    assert main(["evaluate", *files]) == 1
    assert "model's step" in capsys.readouterr().err
