"""What docs/security.md warns of is true."""

import numpy as np

from ddkl.learning.default.assembly import lifted_moments
from ddkl_cli.true_model import true_model
from usv_sim.training_logs import random_run
from usv_sim.vessel import load_vessel


def test_the_second_moments_of_two_samples_give_both_away():
    vessel = load_vessel("wamv")
    model, log = true_model(vessel), random_run(vessel, steps=600)[500:502]
    moments = lifted_moments(model, [log])
    factor = np.sign(log.velocities[0, 0]) * moments[0] / np.sqrt(moments[0, 0])
    first, step = factor[:3], factor[len(moments) :][:3]
    np.testing.assert_allclose(model.scale * np.stack([first, first + step]), log.velocities)
