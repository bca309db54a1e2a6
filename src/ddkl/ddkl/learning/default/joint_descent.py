"""One stage of descent on the whole fleet's loss."""

import math
from dataclasses import dataclass

import numpy as np

from ddkl.arrays import Array
from ddkl.distributed.consensus import Group
from ddkl.distributed.curvature import total_curvature
from ddkl.distributed.rounds import EMPTY, Rounds
from ddkl.distributed.trainer import Observer
from ddkl.learning.default.descent import LevenbergMarquardt
from ddkl.learning.default.objective import DataLoss, PriorLoss

STEPS_PER_STAGE = 10
FIRST_DAMPING = 30.0
FULL_VOTE = 20.0  # seconds of log; an agent with less has that much less of a vote
NOISIER = 1.5  # times the fleet's typical error, past which an agent's data counts for less


@dataclass(frozen=True, eq=False)
class StageResult:
    """The end of a stage.

    Attributes:
        gain: How far the loss fell, per observation.
        information: The curvature of the data's loss and the prior's.
    """

    parameters: Array
    damping: float
    gain: float
    information: Array


def descend(
    group: Group,
    data: DataLoss,
    prior: PriorLoss,
    parameters: Array,
    damping: float,
    random: np.random.Generator,
    observe: Observer = lambda *_: None,
    voting: bool = False,
) -> Rounds[StageResult]:
    """Agree on the errors' spread and on the curvature H, then take `STEPS_PER_STAGE` steps.

    With g for the sum of all agents' gradients at θ, each of them takes the same step

        θ ← θ + argmin over d of  g′d + d′(H + damping · I)d / 2 + prior(θ + d)

    Args:
        voting: Agents count alike, and not by the length of their logs.
    """
    own_spread = data.spread(data.errors(parameters))
    votes = np.minimum(data.seconds / FULL_VOTE, 1)
    logarithms = yield from group.total(EMPTY, np.c_[votes * np.log(own_spread), votes])
    observations, all_votes = yield from group.total(EMPTY, np.r_[data.observations, votes[0]])
    observations = max(observations, 1.0)
    typical = np.exp(logarithms[:, :3] / logarithms[:, 3:].clip(1e-9))
    noisier = np.exp(np.log(own_spread / typical).mean(axis=0)) / NOISIER
    spread, weight = typical * noisier.clip(1), 1.0
    if voting and data.observations:
        weight = (votes.item(0) / all_votes) / (data.observations / observations)

    own = weight * data.value_and_gradient(parameters, spread)
    total = yield from group.total(EMPTY, own)
    curvature = yield from total_curvature(
        group, weight * data.curvature(parameters, spread, random)
    )
    prior = prior.suited_to(parameters, total[1:], curvature)
    descent = LevenbergMarquardt(parameters, total, curvature, prior, damping)
    first, error = descent.value, float(np.exp(np.log(typical).mean()))
    for _ in range(STEPS_PER_STAGE):
        trial = descent.propose()
        previous, own = own, weight * data.value_and_gradient(trial, spread)
        guess = total + len(group) * (own - previous)
        total = yield from group.total(EMPTY, own)
        descent.update(trial, total)

        # How far this agent's next predictions would lie from the others', had it not listened.
        apart = descent.reach_of((guess - total)[1:]) / math.sqrt(observations)
        observe(error * math.exp(descent.value / observations), error * apart)
    gain = (first - descent.value) / observations
    return StageResult(descent.point, descent.damping, gain, curvature + prior.information)
