"""When a refit is made, and which are offered. `tests/afloat` has the real nodes."""

import functools
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from ddkl.errors import InputError
from ddkl.layout import to_upper
from ddkl.learning import under_way
from ddkl.learning.under_way import NoRefitError, Refits, improve
from ddkl.marine.prior import gaussian_prior
from ddkl.model import Origin, Posterior
from ddkl_cli.true_model import true_model
from koopman_mpc.controller import check_model
from usv_sim.boat import Conditions
from usv_sim.sensor import TYPICAL
from usv_sim.training_logs import held_commands, sail
from usv_sim.vessel import STEP, load_vessel

DT, STRIDE = 0.1, 5
BREEZE = Conditions(current=(0.2, -0.1), wind=(3, 2), wave_height=0.1)
LIGHT = load_vessel("blueboat")
LOADED = LIGHT.loaded(0.6)


def with_strength(vessel, *strength):
    thrusters = vessel.thrusters.model_copy(update={"strength": strength})
    return vessel.model_copy(update={"thrusters": thrusters})


@functools.cache
def exact(vessel):
    return true_model(vessel, DT)


def rows_of(vessel, commands=None):
    commands = 0.7 * held_commands(9000, 1) + [-0.3, 0.3] if commands is None else commands
    log = sail(vessel, commands[::STRIDE].repeat(STRIDE, axis=0), 1, TYPICAL, BREEZE)
    return np.c_[STEP * np.arange(len(log)), log.velocities, log.commands, log.poses][::STRIDE]


@pytest.fixture(scope="module")
def owners():
    mean, information = gaussian_prior()
    return replace(exact(LIGHT), posterior=Posterior(mean, to_upper(information)))


@pytest.fixture
def learns(monkeypatch):
    """Has the refits come out as these vessels' own equations, in turn."""

    def set_results(*vessels):
        models = (exact(vessel) for vessel in vessels)
        monkeypatch.setattr(under_way, "refit", lambda *_: next(models))

    return set_results


def test_a_refit_that_has_found_the_payload_is_offered(owners, learns):
    learns(LOADED, LOADED)
    offered = improve(owners, owners, rows_of(LOADED), check_model)
    assert offered is exact(LOADED)


@pytest.mark.parametrize(
    ("boat", "refits", "reason"),
    [
        (LIGHT, [LIGHT], "no better"),
        (LIGHT, [LOADED], "no better"),
        (with_strength(LIGHT, 0.5, 1), [with_strength(LIGHT, 0.5, 1)], "left thrust over"),
        (with_strength(LIGHT, 0.4, 0.4), [with_strength(LIGHT, 0.4, 0.4)], "speed"),
        (LOADED, [LOADED, LIGHT.model_copy(update={"yaw_inertia": 15})], "answer to thrust"),
        (LOADED, [LOADED, with_strength(LIGHT, 1, 0.6)], "left thrust over"),
    ],
)
def test_one_that_is_no_better_or_has_learned_a_fault_is_not(owners, learns, boat, refits, reason):
    learns(*refits, refits[-1])
    with pytest.raises(NoRefitError, match=reason):
        improve(owners, owners, rows_of(boat), check_model)


def test_small_steps_cannot_lead_away_from_the_owners_model(owners, learns):
    flat = with_strength(LIGHT, 0.4, 0.4)
    learns(flat, flat)
    with pytest.raises(NoRefitError, match="speed"):
        improve(exact(with_strength(LIGHT, 0.6, 0.6)), owners, rows_of(flat), check_model)


def test_nor_is_one_offered_that_the_controller_would_refuse(owners, learns):
    def refuse(model):
        raise InputError("the model is unstable")

    learns(LOADED, LOADED)
    with pytest.raises(NoRefitError, match="unstable"):
        improve(owners, owners, rows_of(LOADED), refuse)


def test_nothing_is_learned_at_rest_on_one_heading_or_from_frozen_odometry(owners, learns):
    learns()
    straight, frozen = rows_of(LOADED, abs(held_commands(9000, 1)[:, [0, 0]])), rows_of(LOADED)
    straight[:, [3, 8]], frozen[1300:, 1:4] = 0.0, frozen[1300, 1:4]
    straight[:, 6:8] = DT * straight[:, 1:3].cumsum(axis=0)
    resting = rows_of(LOADED, np.full((9000, 2), 0.1))
    for rows, reason in (resting, "too little"), (straight, "turned round"), (frozen, "missing"):
        with pytest.raises(NoRefitError, match=reason):
            improve(owners, owners, rows, check_model)


def test_attempts_come_each_minute_and_use_no_row_from_before_a_fault_or_a_refit(owners):
    refits, spans = Refits(owners, check_model), []
    for second in range(1200):
        refits.record([(second, *[0.0] * 8)])
        if attempt := refits.due():
            spans.append(attempt.args[2][[0, -1], 0].tolist())
        if second == 190:
            refits.adopt(owners)
        if second == 250:
            refits.forget()
    assert spans[:4] == [[0, 120], [0, 180], [121, 241], [251, 371]]
    assert spans[-1] == [492, 1151]
    assert refits.model.origin.run.endswith("refit 1")


@pytest.mark.parametrize(
    ("change", "cause"),
    [({"posterior": None}, "default method"), ({"origin": Origin(missing=("b",))}, "lacks")],
)
def test_a_model_that_cannot_be_refitted_is_refused_at_the_start(owners, change, cause):
    with pytest.raises(InputError, match=cause):
        Refits(replace(owners, **change), check_model)


def test_without_torch_the_command_says_so():
    script = "import sys; sys.modules['torch'] = None; import ddkl_cli.__main__"
    words = [sys.executable, "-c", script, "refit", "model.safetensors"]
    done = subprocess.run(words, capture_output=True, text=True)
    assert done.returncode == 1
    assert "needs torch, which an onboard installation leaves out" in done.stderr
