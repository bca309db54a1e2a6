"""`ddkl reproduce`, at a size that shows only that its parts fit together."""

import csv
import os
import select
import shutil
import signal
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from ddkl.errors import InputError
from ddkl.learning.paper.network import LIFT_WIDTHS, Network
from ddkl.model import load_model, save_model
from ddkl.paper_settings import PaperSettings
from ddkl.scoring import Hold, one_step_error
from ddkl_bench import reproduce
from ddkl_bench.paper.centralized import train_dko, train_mlp
from ddkl_bench.paper.learning import learn
from ddkl_bench.paper.plan import RING, Data, Method, Plan
from ddkl_bench.paper.results import Outcome, Results
from ddkl_bench.paper.tables import significance
from ddkl_bench.paper.tracking import START, GoalRun
from ddkl_bench.running import workers
from ddkl_cli.main import main
from ddkl_cli.true_model import true_model
from usv_sim.vessel import load_vessel


@pytest.fixture(scope="module")
def data():
    return Data.sail(0)


def run_command(plan):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(reproduce, "PASS", 1)
        patch.setitem(reproduce.QUICK, "seconds", plan.seconds)
        size = ["--quick", "--runs", str(plan.runs), "--steps", str(plan.steps), "--jobs", "1"]
        assert main(["reproduce", "--out", str(plan.out), *size]) == 0


@pytest.fixture(scope="module")
def plan(tmp_path_factory):
    """A finished experiment. The default method takes too long, so it is there beforehand."""
    plan = Plan(tmp_path_factory.mktemp("reproduce"), seed=0, runs=2, steps=2, seconds=0.2)
    exact = true_model(load_vessel("wamv"))
    for run in range(plan.runs):
        Outcome(1e-9, 1e-9).write(plan.path(Method.DEFAULT, run))
        for name in Method.DEFAULT.models_kept(run):
            save_model(exact, plan.path(Method.DEFAULT, run, name))
    run_command(plan)
    return plan


def test_the_data_is_cut_as_in_the_paper(data):
    assert [len(segment) - 1 for segment in data.segments.values()] == [600, 1000, 1200, 800, 400]
    assert (len(data.training) - 1, len(data.test) - 1) == (4000, 1000)
    joined = np.concatenate([segment.velocities[:-1] for segment in data.segments.values()])
    assert np.array_equal(np.r_[joined, data.test.velocities[:1]], data.training.velocities)
    assert np.mean(np.abs(data.training.commands) == 1) == pytest.approx(0.317, abs=0.02)


@pytest.mark.long
def test_v_scores_the_mean_of_the_agents_predictions(plan, data):
    models = [load_model(plan.path(Method.ALTERNATING, 0, name)) for name in RING.names]
    v, u = data.test.velocities, data.test.commands
    predicted = np.array([(m.lift(v) @ m.A.T + u @ m.B.T)[:-1] @ m.C.T for m in models])
    outcome = Outcome.read(plan.path(Method.ALTERNATING, 0))
    assert outcome.error == pytest.approx(((predicted.mean(0) - v[1:]) ** 2).sum() / 1000)
    assert outcome.worst_error == pytest.approx(((predicted - v[1:]) ** 2).sum((1, 2)).max() / 1000)


@pytest.mark.long
def test_step_1_is_compared_with_least_squares_on_the_initial_lift(plan, data):
    network = Network(3, *LIFT_WIDTHS)
    g = network.to_lift(network.draw(0))(data.training.velocities)
    best = np.linalg.lstsq(g[:-1], data.training.velocities[:-1])[0].T
    own = np.array([load_model(plan.path(Method.ONE_PASS, 0, name)).C for name in RING.names])
    apart = [np.linalg.norm(own - to, axis=(1, 2)).mean() for to in (best, own.mean(axis=0))]
    distances = Outcome.read(plan.path(Method.ONE_PASS, 0)).distances
    assert distances["C"][:, 0].tolist() == [0, 125, 250]
    assert distances["θ"][:, 0].tolist() == [0, 2]
    np.testing.assert_allclose(distances["C"][-1, 1:], apart / np.linalg.norm(best), rtol=1e-3)


@pytest.mark.long
def test_the_command_writes_every_run_and_a_page(plan):
    with (plan.out / "runs.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == len(Method) * plan.runs
    assert len({row["error"] for row in rows if row["method"] == "mlp"}) == plan.runs
    page = (plan.out / "report.html").read_text()
    assert page.count("<svg") == 2 * (4 + 3)
    assert f"{Results.read(plan).errors(Method.DKO).mean():.2e}" in page
    track = GoalRun(Method.DKO).read(plan)
    assert track.poses[0].tolist() == list(START)
    assert track.commands.any()


@pytest.mark.long
def test_it_resumes_by_redoing_only_what_is_missing_or_damaged(plan, tmp_path, capsys):
    copy = replace(plan, out=tmp_path / "copy")
    shutil.copytree(plan.out, copy.out)
    missing, damaged = copy.path(Method.MLP, 1), copy.path(Method.AFFINE, 0)
    missing.unlink()
    damaged.write_bytes(damaged.read_bytes()[:40])
    kept = {p: p.stat().st_mtime_ns for p in copy.folder.rglob("*.safetensors") if p != damaged}
    run_command(copy)
    assert {path: path.stat().st_mtime_ns for path in kept} == kept
    assert (copy.out / "runs.csv").read_text() == (plan.out / "runs.csv").read_text()
    assert "Tukey's HSD" in capsys.readouterr().out


@pytest.mark.long
def test_the_default_method_learns_from_the_same_segments(data, tmp_path, monkeypatch):
    short = replace(data, segments={name: log[:60] for name, log in data.segments.items()})
    monkeypatch.setattr(Data, "sail", lambda seed: short)
    plan = Plan(tmp_path, seed=0, runs=2, steps=2, seconds=1)
    learn(plan, Method.DEFAULT, 0)
    error = Outcome.read(plan.path(Method.DEFAULT, 0)).error
    model = load_model(plan.path(Method.DEFAULT, 0, "echo"))
    assert error == pytest.approx(one_step_error(model, [data.test]), rel=1e-3)
    assert error < one_step_error(Hold(), [data.test])


def test_the_baselines_stop_at_the_cap_or_at_the_stopping_loss(data):
    log, capped = data.training[:300], PaperSettings(passes=1, lift_rounds=8, stop_loss=0)
    for train in (lambda s: train_dko(log, 0.02, 0, s), lambda s: train_mlp(log, 0, s)):
        _, early = train(capped.model_copy(update={"lift_rounds": 3}))
        _, late = train(capped)
        assert (early.steps, late.steps) == (3, 8)
        assert late.loss < early.loss
        assert train(capped.model_copy(update={"stop_loss": early.loss}))[1] == early
    perceptron, trained = train_mlp(log, 0, capped)
    assert one_step_error(perceptron, [log]) == pytest.approx(trained.loss, rel=1e-4)


def test_the_statistics_rank_the_papers_three_groups():
    errors = {Method.DKO: [1.5, 2.5, 3.5], Method.MLP: [1, 2, 3]}
    errors |= {Method.ONE_PASS: [7, 8, 9], Method.ALTERNATING: [4, 5, 6]}
    outcomes = {method: [Outcome(e, e) for e in runs] for method, runs in errors.items()}
    anova, *pairs = significance(Results(None, outcomes, {})).rows[1:5]
    f = float(anova[0].removeprefix("ANOVA, F = "))
    assert f == pytest.approx(3 * np.var([8, 2.5, 2], ddof=1), rel=0.005)  # it shows three digits
    assert [(pair, float(p) < 0.05) for _, pair, p in pairs] == [
        ("Centralized MLP < Centralized DKO", False),
        ("Centralized MLP < DDKL-PT, one pass", True),
        ("Centralized DKO < DDKL-PT, one pass", True),
    ]


@pytest.mark.parametrize("words", [["--runs", "1"], ["--steps", "1e3"], ["--seed", "-1"]])
def test_bad_sizes_are_refused(words, capsys):
    with pytest.raises(SystemExit):
        main(["reproduce", *words])
    assert f"{words[0]}: must be a whole number" in capsys.readouterr().err


def test_an_unwritable_folder_is_refused_before_any_work(tmp_path, capsys):
    (tmp_path / "file").touch()
    assert main(["reproduce", "--out", str(tmp_path / "file")]) == 1
    assert "cannot be written" in capsys.readouterr().err


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL])
def test_a_busy_worker_ends_with_the_command(how):
    script = (
        "import os, signal, time; from ddkl_bench.running import workers\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "with workers(1) as pool:\n"
        "    worker, busy = pool.submit(os.getpid), pool.submit(time.sleep, 300)\n"
        "    print(worker.result(), flush=True); busy.result()"
    )
    with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE) as command:
        worker = os.pidfd_open(int(command.stdout.readline()))
        command.send_signal(how)
        ended, _, _ = select.select([worker], [], [], 60)
        os.close(worker)
    assert ended


def test_a_worker_that_dies_is_reported():
    with pytest.raises(InputError, match="worker process died"), workers(1) as pool:
        pool.submit(os._exit, 1).result()
