"""Finding the agents whose logs contradict the others', and what is likely wrong with them.

Errors here are those of one velocity after the warm-up, over those of holding it.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ddkl.arrays import Array
from ddkl.distributed.consensus import Group, run_alone
from ddkl.distributed.rounds import Rounds
from ddkl.episode import Episode
from ddkl.learning.default.dynamics import Scaling
from ddkl.learning.default.joint_descent import FIRST_DAMPING, descend
from ddkl.learning.default.objective import DataLoss, PriorLoss
from ddkl.learning.default.windows import TrainingSet
from ddkl.marine.prior import gaussian_prior
from ddkl.marine.weather import Disturbances, estimate_disturbances

FEWEST_SECONDS = 10.0  # any model of its own fits a shorter log better than the fleet's
STAGES_ALONE = 2
OVERFIT = 2.0  # a model may miss this many times as much, squared, of logs that are not its own
# Sister boats have misfits up to about the first, and none reaches the second.
NOTABLE, GROSS = 0.25, 0.5
STANDS_OUT = 3.0  # times the median misfit
NEARLY_WORST = 0.7
EXPLAINED = 0.6  # of the error is left, at most, once the likely cause is undone

KNOT = 1852 / 3600
LONGEST_SHIFT, SHIFTS = 3.0, 6  # seconds, and how many are tried each way
# The factors that a mistake puts on surge, sway and yaw rate, and on the left and right command.
WRONG_FACTORS = {
    "the left thruster is reversed": (1, 1, 1, -1, 1),
    "the right thruster is reversed": (1, 1, 1, 1, -1),
    "both thrusters are reversed": (1, 1, 1, -1, -1),
    "surge has the wrong sign": (-1, 1, 1, 1, 1),
    "sway has the wrong sign": (1, -1, 1, 1, 1),
    "the yaw rate has the wrong sign": (1, 1, -1, 1, 1),
    "speeds are in knots": (1 / KNOT, 1 / KNOT, 1, 1, 1),
    "speeds are in km/h or ft/s": (3.45, 3.45, 1, 1, 1),
    "the yaw rate is in degrees": (1, 1, 180 / np.pi, 1, 1),
    "the commands' range is too wide": (1, 1, 1, 0.5, 0.5),
}
SWAPPED = "left and right are swapped, or sway and yaw count to starboard"
LATE, EARLY = "the commands are logged too late", "the commands are logged too early"
UNLIKE = "it is another kind of boat, or a thruster is weak or dead"
UNRELATED = "its motion does not follow its commands"
# Checkpoints and messages hold positions in this, so new causes go at its end.
CAUSES = ("", UNLIKE, UNRELATED, SWAPPED, LATE, EARLY, *WRONG_FACTORS)


@dataclass(frozen=True)
class Finding:
    """What an agent makes of the fleet's model so far.

    Attributes:
        votes: Its logs are long enough to tell.
        misfit: The part of that model's error on its logs that one of their own would not make. So
            noise does not count, which no model fits. Nor do manoeuvres that no other agent has
            seen, for the fleet's model was fitted to these logs too.
        mistake: What would account for that, out of `CAUSES`.
    """

    votes: bool = False
    misfit: float = 0.0
    mistake: str = ""


def examine(
    logs: TrainingSet, weather: Disturbances, parameters: Array, scaling: Scaling, individual: bool
) -> Finding:
    data = DataLoss(logs.windows(logs.whole, weather), scaling)
    if data.seconds[-1] < FEWEST_SECONDS:
        return Finding()
    fleet = data.relative_errors(parameters)
    if fleet.max() < NOTABLE:
        return Finding(votes=True)
    own = data.relative_errors(_fitted_alone(data, parameters, scaling))
    misfit = float(np.sqrt(np.max(fleet**2 - OVERFIT * own**2, initial=0)))
    return Finding(True, misfit, likely_cause(logs.episodes, parameters, scaling))


def vote(group: Group, own: Finding, left_out: int) -> Rounds[tuple[Array, bool]]:
    """Each agent's index into `CAUSES`, and whether those without one are still a majority."""
    row = np.array([own.votes, own.misfit, CAUSES.index(own.mistake)])
    votes, misfits, causes = yield from group.reduce(np.outer(row, group.in_own_place(1)), np.add)
    if not votes.any():
        return causes, True
    usual = np.quantile(misfits[votes > 0], 0.5, method="lower")
    # Only the worst go at a time, since they may have drawn the model away from an honest agent.
    out = misfits >= max(np.clip(STANDS_OUT * usual, 0.35, GROSS), NEARLY_WORST * misfits.max())
    return causes * out, bool(votes.sum() - out.sum() > out.sum() + left_out)


def _fitted_alone(data: DataLoss, parameters: Array, scaling: Scaling) -> Array:
    prior, damping = PriorLoss(*gaussian_prior(), scaling), FIRST_DAMPING
    for seed in range(STAGES_ALONE):
        random = np.random.default_rng(seed)
        end = run_alone(descend(Group.alone(), data, prior, parameters, damping, random))
        parameters, damping = end.parameters, end.damping
    return parameters


def likely_cause(episodes: Sequence[Episode], parameters: Array, scaling: Scaling) -> str:
    """The mistake without which the fleet's model would fit the logs."""

    def error(logs: Sequence[Episode]) -> float:
        data = TrainingSet(logs, scaling.dt)
        windows = data.windows(data.whole, estimate_disturbances(None, *logs))
        return float(np.linalg.norm(DataLoss(windows, scaling).relative_errors(parameters)))

    tried = zip(*(_corrections(episode, scaling.dt) for episode in episodes), strict=True)
    least, cause = min((error([log for _, log in each]), each[0][0]) for each in tried)
    return cause if least < EXPLAINED * error(episodes) else UNLIKE


def _corrections(log: Episode, dt: float) -> Iterator[tuple[str, Episode]]:
    yield SWAPPED, replace(log, commands=log.commands[:, ::-1])
    for cause, factors in WRONG_FACTORS.items():
        yield cause, Episode(log.velocities / factors[:3], (log.commands / factors[3:]).clip(-1, 1))
    for seconds in np.linspace(0, LONGEST_SHIFT, SHIFTS + 1)[1:]:
        for cause, sign in (LATE, 1), (EARLY, -1):
            rows = np.arange(len(log)) + sign * round(seconds / dt)
            yield cause, replace(log, commands=log.commands.take(rows, axis=0, mode="clip"))
