"""Models from a file and from the topic."""

from dataclasses import replace

import numpy as np
import pytest

from ddkl.model import InputCurves, Origin, model_contents, save_model
from ddkl_msgs.msg import KoopmanModel
from ddkl_ros.diagnostics import WARN
from ddkl_ros.models import to_message
from ddkl_ros.qos import LATCHED
from koopman_mpc.nodes.parameters import ControllerParameters


def message_of(model, run="", **changes):
    return to_message(*model_contents(replace(model, origin=Origin(run=run), **changes)))


def model_publisher(harbour):
    return harbour.node.create_publisher(KoopmanModel, "model", LATCHED)


def steers_with(harbour, run):
    return any(f"run '{run}'" in entry.value for entry in harbour.statuses[-1].values)


def test_five_latched_copies_count_as_one_model_and_a_new_one_waits_for_a_disarm(harbour, model):
    for copy in range(5):
        model_publisher(harbour).publish(message_of(model, B=model.B * (1 + 1e-5 * copy)))
    controller = harbour.start("control", "--armed")
    harbour.send_goal((500, 0, 0))
    harbour.wait_for_thrust()
    harbour.next_commands(30)
    assert controller.said().count("Steering with") == 1
    assert "new model" not in controller.said()

    model_publisher(harbour).publish(message_of(model, "second"))
    harbour.wait_for_status("a new model waits until the boat is disarmed")
    assert not steers_with(harbour, "second")
    harbour.arm(False)
    harbour.wait(lambda: steers_with(harbour, "second"))


@pytest.mark.parametrize("asked", [False, True])
def test_the_topic_replaces_a_model_file_only_on_request(harbour, model, asked):
    model_publisher(harbour).publish(message_of(model, "second"))
    harbour.start("control", harbour.model_file, accept_models=asked)
    if asked:
        harbour.wait(lambda: harbour.shown("model") and steers_with(harbour, "second"))
    else:
        harbour.wait_for_status("a new model was refused: only with accept_models")
        harbour.next_commands(30)
        assert steers_with(harbour, "")


@pytest.mark.long
def test_a_bad_model_leaves_the_old_one_running_and_a_good_one_may_swap_in(harbour, model):
    harbour.get_under_way(swap_while_armed=True)
    publisher = model_publisher(harbour)
    future, torn = message_of(model, "bad"), message_of(model, "bad")
    next(entry for entry in future.metadata if entry.key == "format_version").value = "99"
    torn.tensors[0].values.pop()
    falling = InputCurves(model.curves.knots, -model.curves.values)
    partial = replace(model, origin=Origin(run="bad", agents=("a",), missing=("b",)))
    bad_models = {
        "format version 99": future,
        "values for shape": torn,
        "NaN": message_of(model, "bad", B=model.B * np.nan),
        "unstable": message_of(model, "bad", A=model.A * 1.5),
        "thrust curve": message_of(model, "bad", curves=falling),
        "lacks the data of b": to_message(*model_contents(partial)),
    }
    for words, message in bad_models.items():
        publisher.publish(message)
        assert harbour.wait_for_status(words).message.startswith("armed")
        assert steers_with(harbour, "")
        harbour.wait_for_thrust()
    publisher.publish(message_of(model, "second"))
    harbour.wait(lambda: steers_with(harbour, "second"))
    harbour.wait_for_thrust()


@pytest.mark.long
def test_speed_stays_near_the_trained_range_and_leaving_it_warns(harbour, model):
    slow = model.velocity_range.clip(-0.6, 0.6)
    harbour.model_file = harbour.folder / "slow.safetensors"
    save_model(replace(model, velocity_range=slow), harbour.model_file)
    harbour.get_under_way()
    harbour.wait(lambda: harbour.boat.state.x > 2.5)
    assert harbour.boat.state.surge < 0.9 < model.velocity_range[1, 0] / 2

    harbour.arm(False)

    def tow(odometry):
        harbour.boat.slow = harbour.boat.slow._replace(surge=2.5)

    harbour.tamper = tow
    assert harbour.wait_for_status("surge is outside the range").level == WARN


@pytest.mark.parametrize(
    ("words", "parameters", "cause"),
    [
        (["missing.safetensors"], {}, "missing.safetensors"),
        pytest.param([], {"max_command": 1.5}, "max_command = 1.5", marks=pytest.mark.long),
        ([], {"max_comand": 0.5}, "did you mean max_command?"),
    ],
)
def test_a_bad_start_names_its_cause(harbour, words, parameters, cause):
    controller = harbour.start("control", *words, **parameters)
    assert controller.wait(60) == 1
    assert cause in controller.said()


@pytest.mark.parametrize(
    ("parameters", "cause"),
    [
        ({"fence": [0, 0, 9, 9, 9, 0, 0, 9]}, "crosses itself"),
        ({"armed": True, "output": "mavlink", "mavlink_url": "/dev/tty"}, "never starts armed"),
        ({"lock_step": True, "output": "float64"}, "is for the simulator"),
    ],
)
def test_parameters_that_do_not_fit_are_refused(parameters, cause):
    with pytest.raises(ValueError, match=cause):
        ControllerParameters(**parameters)
