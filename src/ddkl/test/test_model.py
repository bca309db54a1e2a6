"""The model, its file, and the checkpoint's."""

import logging
import pickle
import resource
import signal
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import safetensors.numpy

import ddkl
from ddkl.distributed.checkpoint import Checkpoint
from ddkl.distributed.rounds import State
from ddkl.distributed.trainer import Snapshot
from ddkl.model import Actuator, Memory, model_contents
from ddkl.tensor_file import write_tensors

FILES = Path(__file__).parent / "version_1"


@pytest.fixture(params=["model", "paper", "../version_2/model"])
def model(request):
    return ddkl.load_model(FILES / f"{request.param}.safetensors")


def test_a_step_is_the_koopman_equation(model):
    model, velocity, command = (
        replace(model, memory=Memory(), actuator=Actuator()),
        np.array([0.4, 0.1, -0.2]),
        [0.5, -1],
    )
    lifted = model.A @ model.lift(velocity / model.scale) + model.B @ model.curves.thrust(
        np.array(command)
    )
    assert model.predict([velocity], [command])[0] == pytest.approx(
        model.scale * (model.C @ lifted)
    )


def test_an_actuator_runs_down_before_it_reverses():
    commands = np.r_[1.0, -np.ones(60)]
    plain, paused = (Actuator(0.1, interlock).speeds(commands, 0.02) for interlock in (0, 1000))
    assert plain == pytest.approx(2 * np.exp(-0.2 * np.arange(61)) - 1)
    assert 0.02 * np.argmax(paused < 0) > 0.3
    assert paused[-1] == pytest.approx(-1, abs=0.02)
    assert np.array_equal(Actuator(0.1, 1000).speeds(-commands, 0.02), -paused)
    assert np.array_equal(Actuator().speeds(commands, 0.02), commands)


def test_predict_takes_any_past_and_horizon(model):
    for past, horizon in [(1, 1), (1, 7), (30, 2), (3, 0)]:
        predicted = model.predict(np.zeros((past, 3)), np.zeros((past - 1 + horizon, 2)))
        assert predicted.shape == (horizon, 3)
    with pytest.raises(ddkl.InputError, match="not 5 and 2"):
        model.predict(np.zeros((5, 3)), np.zeros((2, 2)))
    with pytest.raises(ddkl.InputError, match="look like PWM"):
        model.predict(np.zeros((1, 3)), np.full((9, 2), 1500))


def test_saving_loses_nothing(model, tmp_path):
    ddkl.save_model(model, tmp_path / "copy")
    (tensors, metadata), copy = (
        model_contents(model),
        model_contents(ddkl.load_model(tmp_path / "copy")),
    )
    assert copy[1] == metadata
    np.testing.assert_equal(copy[0], tensors)


def test_a_step_is_less_sure_beyond_the_logged_inputs_and_states(model):
    model = replace(model, input_range=np.outer([0, 0.5], [1, 1]), thrust_error=0.1)
    rest, fastest = np.zeros(3), model.velocity_range[1] * [1, 0, 0]

    def share_in_doubt(command):
        thrust = model.curves.thrust(np.array([command, 0.0]))
        effect = model.step(rest, thrust) - model.step(rest, 0 * thrust)
        return model.step_deviation(rest, thrust)[0] / abs(effect[0])

    assert [share_in_doubt(0.4), share_in_doubt(-0.4)] == pytest.approx([0.1, 1])
    assert share_in_doubt(1.0) > 0.4
    inside, outside = model.step_deviation(np.array([fastest, 1.5 * fastest]), np.zeros(2))
    assert inside == pytest.approx(0) and outside[0] > 1e-3


def test_any_lift_predicts_but_only_a_known_one_is_saved(model, tmp_path):
    class Doubled:
        size = model.lift.size

        def __call__(self, scaled):
            return 2 * model.lift(scaled)

    other, given = replace(model, lift=Doubled(), A=model.A / 2), (np.ones((2, 3)), np.ones((5, 2)))
    assert other.predict(*given) == pytest.approx(model.predict(*given))
    with pytest.raises(ddkl.InputError, match="class Doubled"):
        ddkl.save_model(other, tmp_path / "model")


@pytest.mark.parametrize(
    ("tensors", "metadata", "cause"),
    [
        ({}, {"format_version": "4"}, "version 4.*upgrade ddkl"),
        ({}, {"format": "other"}, "not a ddkl model"),
        ({}, {"dt": "-1"}, "dt and scale must be positive"),
        ({}, {"scale": "[1, 2"}, "damaged"),
        ({}, {"lift": "os.system"}, "lift is the unknown"),
        ({"lift.0.weight": np.ones((2, 2))}, {}, "damaged"),
        ({}, {"actuator": '{"lag": -1}'}, "zero or positive"),
        ({}, {"input_range": "[[0, 0, 0], [1, 1, 1]]"}, "input_range has the shape"),
        ({}, {"input_range": "[[1, 1], [0, 0]]"}, "input_range must rise"),
        ({}, {"thrust_error": "-1"}, "must not be negative"),
        ({"A": np.ones((2, 2))}, {}, "A has the shape"),
        ({"memory.drift_gain": np.full(3, np.nan)}, {}, "NaN"),
    ],
)
def test_a_wrong_model_is_refused(model, tensors, metadata, cause, tmp_path):
    right = model_contents(model)
    write_tensors(tmp_path / "wrong", right[0] | tensors, right[1] | metadata)
    with pytest.raises(ddkl.InputError, match=f"wrong: .*{cause}"):
        ddkl.load_model(tmp_path / "wrong")


def test_a_damaged_file_is_refused(tmp_path):
    whole = (FILES / "model.safetensors").read_bytes()
    foreign = safetensors.numpy.save({"weight": np.ones(3, np.float32)})
    flipped = whole[:-9] + bytes([whole[-9] ^ 1]) + whole[-8:]
    edited = whole.replace(b'"dt":"0.1"', b'"dt":"0.7"')
    for content in (b"", whole[:100], whole[:-8], flipped, edited, pickle.dumps({}), foreign):
        (tmp_path / "model").write_bytes(content)
        with pytest.raises(ddkl.InputError, match=r"damaged|not a ddkl model"):
            ddkl.load_model(tmp_path / "model")


def test_a_write_that_runs_out_of_room_leaves_the_last_model(model, tmp_path):
    path, limits = tmp_path / "model", resource.getrlimit(resource.RLIMIT_FSIZE)
    path.write_text("the last good one")
    resource.setrlimit(resource.RLIMIT_FSIZE, (500, limits[1]))
    try:
        with pytest.raises(ddkl.InputError, match="cannot be written"):
            ddkl.save_model(model, path)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["the last good one"]


def test_a_writer_stopped_at_any_moment_leaves_a_whole_file(tmp_path):
    path = tmp_path / "model"
    loop = "import ddkl, dataclasses, sys\nm = ddkl.load_model(sys.argv[1])\n"
    loop += "while m := dataclasses.replace(m, A=-m.A): ddkl.save_model(m, sys.argv[2])"
    with subprocess.Popen(
        [sys.executable, "-c", loop, FILES / "model.safetensors", path]
    ) as writer:
        try:
            while not path.exists() and writer.poll() is None:
                time.sleep(0.01)
            for pause in np.random.default_rng(0).uniform(0, 0.005, 100):
                writer.send_signal(signal.SIGSTOP)
                assert ddkl.load_model(path).dt == 0.1
                writer.send_signal(signal.SIGCONT)
                time.sleep(pause)
        finally:
            writer.kill()


def test_a_checkpoint_applies_only_while_nothing_has_changed(tmp_path, caplog):
    path, start = tmp_path / "checkpoint", State(np.zeros(2), np.zeros(1))

    def checkpoint(run="june", logs="a"):
        return Checkpoint(path, {"run": run, "logs": logs}, logging.getLogger())

    checkpoint().save(Snapshot(State(np.ones(2), np.ones(1), 4), (), 9, [(9, 0.5, 0.1)]))
    resumed = checkpoint().load(start)
    assert (resumed.state.stage, resumed.rounds, resumed.history) == (4, 9, [(9, 0.5, 0.1)])
    assert checkpoint(run="july").load(start).state is start
    other_logs = checkpoint(logs="b").load(start)
    assert other_logs.state is start and other_logs.stamp != resumed.stamp
    path.write_bytes(path.read_bytes()[:-1])
    assert checkpoint().load(start).state is start
    for cause in ("the run changed", "the logs changed", "damaged"):
        assert cause in caplog.text
