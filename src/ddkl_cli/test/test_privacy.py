"""Sums over a very short log give its samples away, so an agent sends none."""

import logging

import numpy as np
import pytest

from ddkl.agent import FEWEST_SAMPLES, Agent
from ddkl.distributed.lock_step import learn_together
from ddkl.fleet import load_fleet
from ddkl.learning.default.assembly import assemble, lifted_moments
from ddkl.learning.default.dynamics import Scaling
from ddkl.marine.prior import gaussian_prior
from ddkl.output_folder import OutputFolder
from usv_sim.training_logs import random_run
from usv_sim.vessel import STEP, load_vessel


def reconstruction_error(samples):
    """Of the first step, from a factor of the second moments, over the size of that step."""
    scale = np.array([2.0, 0.3, 0.3])
    model = assemble(gaussian_prior()[0], Scaling(STEP, scale, np.stack([-scale, scale])))
    log = random_run(load_vessel("wamv"), steps=600)[500 : 500 + samples]
    moments = lifted_moments(model, [log])
    factor = np.sign(log.velocities[0, 0]) * moments[0] / np.sqrt(moments[0, 0] * (samples - 1))
    first, step = factor[:3], factor[len(moments) :][:3]
    guess, true = model.scale * np.stack([first, first + step]), log.velocities[:2]
    return np.linalg.norm(guess - true) / np.linalg.norm(true[1] - true[0])


def test_second_moments_give_two_samples_away_but_not_a_hundred():
    assert reconstruction_error(2) < 1e-6
    assert reconstruction_error(FEWEST_SAMPLES) > 10


@pytest.mark.long
def test_an_agent_with_a_short_log_adds_nothing_and_says_so(tmp_path, caplog):
    (tmp_path / "fleet.yaml").write_text("agents: {long: [long.csv], short: [short.csv]}")
    log = random_run(load_vessel("wamv"), steps=3000)[::5]
    table = np.c_[0.1 * np.arange(len(log)), log.velocities, log.commands]

    def learned(short):
        for name, rows in ("long", table[:300]), ("short", short):
            header = "time,surge,sway,yaw_rate,left,right"
            np.savetxt(tmp_path / f"{name}.csv", rows, delimiter=",", header=header, comments="")
        fleet, folder = load_fleet(tmp_path / "fleet.yaml"), OutputFolder(tmp_path / "out")
        learners = {n: Agent(fleet, n, folder, logging.getLogger()).learner for n in fleet.agents}
        return learn_together(fleet.graph, learners)["long"].parameters

    assert np.array_equal(learned(table[300:399]), learned(table[450:500]))
    assert "The logs of short have fewer than 100 different samples" in caplog.text
