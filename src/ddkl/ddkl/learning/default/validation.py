"""What an agent makes of the fleet's parameters, from its own logs."""

import numpy as np

from ddkl.arrays import VELOCITIES, Array
from ddkl.distributed.consensus import Group, run_alone
from ddkl.learning.default.dynamics import Scaling
from ddkl.learning.default.objective import DataLoss, PriorLoss
from ddkl.learning.default.tracking import FIRST_DAMPING, descend
from ddkl.learning.default.windows import WARM_UP, Windows

FEWEST_SECONDS = 10.0  # any model of its own fits a shorter log better than the fleet's
POOR_FIT = 0.25  # of the error of holding the velocity; a better fit contradicts nothing
CLEARLY_BETTER = 2.0
STAGES_ALONE = 2
STILL = 1e-3  # scaled; keeps a velocity that never changes from dividing by zero


def held_out_error(windows: Windows, parameters: Array, scaling: Scaling) -> dict[str, float]:
    if not windows.weights[WARM_UP:].any():
        return {}
    errors = _relative_errors(windows, parameters, scaling)
    return dict(zip(VELOCITIES, errors.tolist(), strict=True))


def contradicts(windows: Windows, parameters: Array, prior: PriorLoss) -> bool:
    """The fleet's model fits these logs poorly, and one of their own fits them clearly better.

    The second half tells other dynamics from mere noise, which no model fits.
    """
    if windows.weights[-1].sum() < FEWEST_SECONDS:
        return False
    fleet = _relative_errors(windows, parameters, prior.scaling)
    if fleet.max() < POOR_FIT:
        return False
    data, damping = DataLoss(windows, prior.scaling), FIRST_DAMPING
    for seed in range(STAGES_ALONE):
        rounds = descend(Group.alone(), data, prior, parameters, damping, seed, lambda *_: None)
        end = run_alone(rounds)
        parameters, damping = end.parameters, end.damping
    own = _relative_errors(windows, parameters, prior.scaling)
    return bool(np.any((fleet > POOR_FIT) & (fleet > CLEARLY_BETTER * own)))


def _relative_errors(windows: Windows, parameters: Array, scaling: Scaling) -> Array:
    """(3,) the RMS error after the warm-up, over that of holding the velocity."""
    weights = windows.weights[WARM_UP:, None] / windows.weights[WARM_UP:].sum()
    errors = DataLoss(windows, scaling).errors(parameters)[WARM_UP:]
    scaled = windows.velocities / scaling.scale[:, None]
    changes = scaled[WARM_UP + 1 :] - scaled[WARM_UP]
    missed, held = ((weights * values**2).sum(axis=(0, 2)) for values in (errors, changes))
    return np.sqrt(missed / (held + STILL**2))
