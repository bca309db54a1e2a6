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
from ddkl.learning.default.individual import ProfiledLoss, agree_on_width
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
    individual: bool = False,
) -> Rounds[StageResult]:
    """Agree on the errors' spread and on the curvature H, then take `STEPS_PER_STAGE` steps.

    With g for the sum of all agents' gradients at θ, each of them takes the same step

        θ ← θ + argmin over d of  g′d + d′(H + damping · I)d / 2 + prior(θ + d)

    Args:
        voting: Agents count alike, and not by the length of their logs.
        individual: Each boat has traits of its own.
    """
    if individual:
        data.traits = data.fit_traits(parameters)
    spread, error, observations, vote = yield from _agree_on_spread(group, data, parameters)
    weight, own_curvature = vote if voting else 1.0, data.curvature(parameters, spread, random)
    loss: DataLoss | ProfiledLoss = data
    if individual:
        if width := (yield from agree_on_width(group, data, parameters, spread, own_curvature)):
            loss = ProfiledLoss(data, parameters, spread, own_curvature, width)
            own_curvature = loss.curvature
        else:
            data.traits = np.zeros_like(data.traits)

    own = weight * loss.value_and_gradient(parameters, spread)
    total = yield from group.total(EMPTY, own)
    curvature = yield from total_curvature(group, weight * own_curvature)
    prior = prior.suited_to(parameters, total[1:], curvature)
    descent = LevenbergMarquardt(parameters, total, curvature, prior, damping)
    first = descent.value
    for _ in range(STEPS_PER_STAGE):
        trial = descent.propose()
        previous, own = own, weight * loss.value_and_gradient(trial, spread)
        guess = total + len(group) * (own - previous)
        total = yield from group.total(EMPTY, own)
        descent.update(trial, total)

        # How far this agent's next predictions would lie from the others', had it not listened.
        apart = descent.reach_of((guess - total)[1:]) / math.sqrt(observations)
        observe(error * math.exp(descent.value / observations), error * apart)
    gain = (first - descent.value) / observations
    return StageResult(descent.point, descent.damping, gain, curvature + prior.information)


def _agree_on_spread(
    group: Group, data: DataLoss, parameters: Array
) -> Rounds[tuple[Array, float, float, float]]:
    """The fleet's typical errors are a geometric mean, which no one agent's can blow up.

    Returns:
        The (S, 3) spread for this agent's loss, the typical error, the fleet's observations, and
        the weight that gives this agent one vote.
    """
    own, votes = data.spread(data.errors(parameters)), np.minimum(data.seconds / FULL_VOTE, 1)
    sums = np.r_[np.c_[votes * np.log(own), votes].ravel(), data.observations]
    sums = yield from group.total(EMPTY, sums)
    logarithms, all_votes = np.hsplit(sums[:-1].reshape(-1, 4), [3])
    typical, observations = np.exp(logarithms / all_votes.clip(1e-9)), max(sums[-1], 1.0)
    noisier = np.exp(np.log(own / typical).mean(axis=0)) / NOISIER
    share = data.observations / observations
    vote = votes.item(0) / all_votes.item(0) / share if share else 0.0
    return typical * noisier.clip(1), float(np.exp(np.log(typical).mean())), observations, vote
