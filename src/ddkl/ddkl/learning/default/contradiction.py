"""Finding the agents whose logs contradict the others', and what is likely wrong with them.

Each agent examines a rough model that all had one vote in. Errors here are those of one velocity
after the warm-up, over those of holding it.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ddkl.arrays import Array
from ddkl.distributed.consensus import Group, run_alone
from ddkl.distributed.rounds import Rounds
from ddkl.episode import Episode
from ddkl.learning.default.assembly import assemble
from ddkl.learning.default.dynamics import Scaling
from ddkl.learning.default.joint_descent import FIRST_DAMPING, descend
from ddkl.learning.default.objective import DataLoss, PriorLoss
from ddkl.learning.default.windows import TrainingSet
from ddkl.marine.mistakes import MISTAKES, Mistake
from ddkl.marine.prior import gaussian_prior
from ddkl.marine.weather import Disturbances, estimate_disturbances
from ddkl.model import Model

FEWEST_SECONDS = 10.0  # of driving; any model of its own fits less better than the fleet's
GOOD_FIT = 0.1  # errors below this leave nothing to explain
GROSS_MISFIT = 0.4  # sisters with other payloads and thrusters reach about 0.3
# A model's squared error on other logs is up to 1.2 + this / (seconds of its own) times as large.
OVERFIT_SECONDS = 20.0
STEERED = [0, 2]  # sway is left aside, which on a real boat is mostly the weather's
UNRELATED_ERROR = 0.6  # where even a model of the logs' own does no better
EXPLAINED = 0.85  # of the error is left, at most, once a mistake is undone
AS_A_SISTER = 1.1  # and at most this much of what is left by taking the boat for a sister
WORTH_A_LOOK = 1.05  # the same with the weather in, which hides most of the difference
TRIED_WINDOWS = 400
NEARLY_WORST = 0.7

UNLIKE = "it is another kind of boat, or a thruster is weak or dead"
UNRELATED = "its motion does not follow its commands, which may be from another time"
# Checkpoints and messages hold positions in this, so new causes go at its end.
CAUSES = ("", UNLIKE, UNRELATED, *dict.fromkeys(mistake.cause for mistake in MISTAKES))


@dataclass(frozen=True)
class Finding:
    """What an agent makes of the fleet's rough model.

    Attributes:
        votes: Its logs are long enough to tell.
        cause: Why they contradict that model, out of `CAUSES`; empty where they do not.
        error: That model's mean error on them.
    """

    votes: bool = False
    cause: str = ""
    error: float = 0.0


def examine(
    logs: TrainingSet, weather: Disturbances, parameters: Array, scaling: Scaling, individual: bool
) -> Finding:
    """Logs contradict a model if they fit it once a common mistake is undone, or grossly misfit it.

    The misfit is the part of its error that a model of their own would not make. So noise does not
    count, which no model fits. Nor do manoeuvres that no other agent has seen, for the fleet's
    model was fitted to these logs too.
    """
    if logs.driven_seconds < FEWEST_SECONDS:
        return Finding()
    data = DataLoss(logs.windows(logs.whole, weather), scaling)
    cause = _mistake(logs.episodes, parameters, scaling)
    if individual:
        data.traits = data.fit_traits(parameters)
    fleet = data.relative_errors(parameters)[STEERED]
    if not cause and fleet.max() > GROSS_MISFIT:
        prior, random = PriorLoss(*gaussian_prior(), scaling), np.random.default_rng(0)
        alone = run_alone(descend(Group.alone(), data, prior, parameters, FIRST_DAMPING, random))
        own = data.relative_errors(alone.parameters)[STEERED]
        overfit = 1.2 + OVERFIT_SECONDS / logs.driven_seconds
        if np.max(fleet**2 - overfit * own**2) > GROSS_MISFIT**2:
            cause = UNRELATED if own.min() > UNRELATED_ERROR else UNLIKE
    return Finding(True, cause, float(fleet.mean()))


def vote(group: Group, own: Finding, before: Array) -> Rounds[tuple[Array | None, bool]]:
    """Whom to leave out, given who was left out of the model that was examined.

    Returns:
        Each agent's index into `CAUSES`, or None where those that agree are no majority; and
        whether all that were in agree.
    """
    row = np.array([own.votes, CAUSES.index(own.cause), own.error])
    votes, causes, errors = yield from group.reduce(np.outer(row, group.in_own_place(1)), np.add)
    out = causes * (before > 0)
    suspects = [place for place in np.argsort(-errors, kind="stable") if causes[place] > out[place]]
    if not suspects:
        return out, True
    room = int(votes.sum() - 1) // 2 - np.count_nonzero(out)
    if room < 1:
        return None, False
    # Only the worst go at a time, since they may have drawn the model away from an honest agent.
    worst = [place for place in suspects if errors[place] >= NEARLY_WORST * errors[suspects[0]]]
    out[worst[:room]] = causes[worst[:room]]
    return out, False


def _mistake(episodes: Sequence[Episode], parameters: Array, scaling: Scaling) -> str:
    """All mistakes are tried on the logs as they are, and the likeliest again without weather."""

    def loss_of(logs: Sequence[Episode], model: Model | None = None) -> DataLoss:
        data, weather = (
            TrainingSet(logs, scaling.dt),
            estimate_disturbances(model, *logs, trusted=True),
        )
        # Taking out what looks like the sensor's error would take out wrong units too.
        windows = data.windows(data.whole, replace(weather, noise=0 * weather.noise))
        return DataLoss(windows[:: 1 + len(windows) // TRIED_WINDOWS], scaling)

    def error(data: DataLoss) -> float:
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
