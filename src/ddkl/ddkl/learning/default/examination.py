"""Whether a boat's logs contradict the fleet's rough model, and by which common mistake."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ddkl.arrays import Array
from ddkl.distributed.consensus import Group, run_alone
from ddkl.episode import Episode
from ddkl.learning.contradiction import Finding, misfit
from ddkl.learning.default.assembly import assemble
from ddkl.learning.default.dynamics import Scaling
from ddkl.learning.default.objective import OBSERVATIONS_PER_SECOND, BoatLoss, Dissipation
from ddkl.learning.default.windows import TrainingSet
from ddkl.learning.joint_descent import FIRST_DAMPING, descend
from ddkl.learning.loss import PriorLoss
from ddkl.marine.mistakes import MISTAKES, Mistake
from ddkl.marine.prior import gaussian_prior
from ddkl.marine.weather import Disturbances, estimate_disturbances
from ddkl.model import Model

FEWEST_SECONDS = 10.0  # of driving; any model of its own fits less better than the fleet's
GOOD_FIT = 0.1  # errors below this leave nothing to explain
STEERED = [0, 2]  # sway is left aside, which on a real boat is mostly the weather's
EXPLAINED = 0.85  # of the error is left, at most, once a mistake is undone
AS_A_SISTER = 1.1  # and at most this much of what is left by taking the boat for a sister
WORTH_A_LOOK = 1.05  # the same with the weather in, which hides most of the difference
TRIED_WINDOWS = 400


def examine(
    logs: TrainingSet, weather: Disturbances, parameters: Array, scaling: Scaling, individual: bool
) -> Finding:
    """Logs contradict a model if they fit it once a mistake is undone, or grossly misfit it."""
    if logs.driven_seconds < FEWEST_SECONDS:
        return Finding()
    data = BoatLoss(logs.windows(logs.whole, weather), scaling)
    cause = _mistake(logs.episodes, parameters, scaling)
    if individual:
        data.traits = data.fit_traits(parameters)
    fleet = data.relative_errors(parameters)[STEERED]

    def own_errors() -> Array:
        prior, random = PriorLoss(*gaussian_prior(), Dissipation(scaling)), np.random.default_rng(0)
        alone = run_alone(descend(Group.alone(), data, prior, parameters, FIRST_DAMPING, random))
        return data.relative_errors(alone.parameters)[STEERED]

    cause = cause or misfit(fleet, own_errors, OBSERVATIONS_PER_SECOND * logs.driven_seconds)
    return Finding(True, cause, float(fleet.mean()))


def _mistake(episodes: Sequence[Episode], parameters: Array, scaling: Scaling) -> str:
    """All mistakes are tried on the logs as they are, and the likeliest again without weather."""

    def loss_of(logs: Sequence[Episode], model: Model | None = None) -> BoatLoss:
        data, weather = (
            TrainingSet(logs, scaling.dt),
            estimate_disturbances(model, *logs, trusted=True),
        )
        # Taking out what looks like the sensor's error would take out wrong units too.
        windows = data.windows(data.whole, replace(weather, noise=0 * weather.noise))
        return BoatLoss(windows[:: 1 + len(windows) // TRIED_WINDOWS], scaling)

    def error(data: BoatLoss) -> float:
        return float(np.cbrt(data.relative_errors(parameters).prod()))

    def undone(mistake: Mistake) -> list[Episode]:
        return [mistake.undone(episode, scaling.dt) for episode in episodes]

    if (as_logged := error(loss_of(episodes))) < GOOD_FIT:
        return ""
    errors = {mistake: error(loss_of(undone(mistake))) for mistake in MISTAKES}
    likeliest = min(errors, key=errors.__getitem__)
    if not errors[likeliest] < WORTH_A_LOOK * as_logged:
        return ""
    model = assemble(parameters, scaling)
    logged, least = loss_of(episodes, model), error(loss_of(undone(likeliest), model))
    explained = least < EXPLAINED * error(logged)
    logged.traits = logged.fit_traits(parameters)
    return likeliest.cause if explained and least < AS_A_SISTER * error(logged) else ""
