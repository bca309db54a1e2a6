"""What docs/security.md warns of is true."""

import numpy as np

from ddkl.learning.default.assembly import assemble, lifted_moments
from ddkl.learning.default.dynamics import Scaling
from ddkl.marine.prior import gaussian_prior
from usv_sim.training_logs import random_run
from usv_sim.vessel import STEP, load_vessel


def test_the_second_moments_of_two_samples_give_both_away():
    scale = np.array([2.0, 0.3, 0.3])
    model = assemble(gaussian_prior()[0], Scaling(STEP, scale, np.stack([-scale, scale])))
    log = random_run(load_vessel("wamv"), steps=600)[500:502]
    moments = lifted_moments(model, [log])
    factor = np.sign(log.velocities[0, 0]) * moments[0] / np.sqrt(moments[0, 0])
    first, step = factor[:3], factor[len(moments) :][:3]
    np.testing.assert_allclose(model.scale * np.stack([first, first + step]), log.velocities)
