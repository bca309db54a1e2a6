"""One stage of descent on the whole fleet's loss."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ddkl.arrays import Array
from ddkl.distributed.consensus import Group
from ddkl.distributed.curvature import total_curvature
from ddkl.distributed.rounds import EMPTY, Rounds
from ddkl.distributed.trainer import Observer
from ddkl.learning.descent import LevenbergMarquardt
from ddkl.learning.loss import DataLoss, PriorLoss

STEPS_PER_STAGE = 10
FIRST_DAMPING = 30.0
NOISIER = 1.5  # times the fleet's typical error, past which an agent's data counts for less


class Differentiable(Protocol):
    def value_and_gradient(self, parameters: Array, spread: Array) -> Array: ...


# From the spread and an agent's own curvature, to the loss that it sends and that one's curvature.
Profile = Callable[[Array, Array], Rounds[tuple[Differentiable, Array]]]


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
    profile: Profile | None = None,
    steps: int = STEPS_PER_STAGE,
) -> Rounds[StageResult]:
    """Agree on the errors' spread and on the curvature H, then take some `steps`.

    With g for the sum of all agents' gradients at θ, each of them takes the same step

        θ ← θ + argmin over d of  g′d + d′(H + damping · I)d / 2 + prior(θ + d)

    Args:
        voting: Agents count alike, and not by the length of their logs.
        profile: Takes out of the loss what is this agent's alone.
    """
    spread, error, observations, vote = yield from _agree_on_spread(group, data, parameters)
    weight, own_curvature = vote if voting else 1.0, data.curvature(parameters, spread, random)
    loss: Differentiable = data
    if profile:
        loss, own_curvature = yield from profile(spread, own_curvature)

    own = weight * loss.value_and_gradient(parameters, spread)
    total = yield from group.total(EMPTY, own)
    curvature = yield from total_curvature(group, weight * own_curvature)
    prior = prior.suited_to(parameters, total[1:], curvature)
    descent = LevenbergMarquardt(parameters, total, curvature, prior, damping)
    first = descent.value
    for _ in range(steps):
        trial = descent.propose()
        previous, own = own, weight * loss.value_and_gradient(trial, spread)
        guess = total + len(group) * (own - previous)
        total = yield from group.total(EMPTY, own)
        descent.update(trial, total)

        # How far this agent's next predictions would lie from the others', had it not listened.
        reach = descent.reach_of((guess - total)[1:]) if group.neighbours else 0.0
        apart = reach / math.sqrt(observations)
        observe(error * math.exp(descent.value / observations), error * apart)
    gain = (first - descent.value) / observations
    return StageResult(descent.point, descent.damping, gain, curvature + prior.information)


def _agree_on_spread(
    group: Group, data: DataLoss, parameters: Array
) -> Rounds[tuple[Array, float, float, float]]:
    """The fleet's typical errors are a geometric mean, which no one agent's can blow up.

    Returns:
        The (S, n) spread for this agent's loss, the typical error, the fleet's observations, and
        the weight that gives this agent one vote.
    """
    own, votes = data.spread(data.errors(parameters)), data.votes
    sums = np.r_[np.c_[votes * np.log(own), votes].ravel(), data.observations]
    sums = yield from group.total(EMPTY, sums)
    logarithms, all_votes = np.hsplit(sums[:-1].reshape(len(own), -1), [-1])
    typical, observations = np.exp(logarithms / all_votes.clip(1e-9)), max(sums[-1], 1.0)
    noisier = np.exp(np.log(own / typical).mean(axis=0)) / NOISIER
    share = data.observations / observations
    vote = votes.item(0) / all_votes.item(0) / share if share else 0.0
    return typical * noisier.clip(1), float(np.exp(np.log(typical).mean())), observations, vote
