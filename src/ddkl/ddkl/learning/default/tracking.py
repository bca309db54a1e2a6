"""One stage of descent on the whole fleet's loss."""

import math
from dataclasses import dataclass

import numpy as np

from ddkl.arrays import Array
from ddkl.distributed.consensus import Group
from ddkl.distributed.rounds import Rounds, Share
from ddkl.distributed.trainer import Observer
from ddkl.layout import from_upper, to_upper
from ddkl.learning.default.descent import LevenbergMarquardt
from ddkl.learning.default.objective import DataLoss, PriorLoss

STEPS_PER_STAGE = 10
FIRST_DAMPING = 30.0
SPREAD_UPDATES = 3
FINEST_SPREAD = 0.01  # per second of prediction, in scaled velocity; gives clean data an optimum


@dataclass(frozen=True, eq=False)
class StageResult:
    """The end of a stage. `gain` is how far the loss fell, per observation."""

    parameters: Array
    damping: float
    gain: float
    curvature: Array


def descend(
    group: Group,
    data: DataLoss,
    prior: PriorLoss,
    parameters: Array,
    damping: float,
    seed: int,
    observe: Observer,
) -> Rounds[StageResult]:
    """Agree on the errors' spread and on the curvature H, then take `STEPS_PER_STAGE` steps.

    With ℓᵢ for agent i's loss and its gradient, and `mean` for `Group.average`, a step is

        θᵢ ← θᵢ + argmin over d of  N yᵢ′d + d′(H + damping · I)d / 2 + prior(θᵢ + d)
        θᵢ, yᵢ ← mean(θᵢ, yᵢ + ℓᵢ(θᵢ) − ℓᵢ(previous θᵢ))

    so yᵢ tracks the fleet's mean. The trackers start anew in each stage, which is why a fault
    cannot bias them.
    """
    spread, observations = yield from _agree_on_spread(group, data, parameters, prior.scaling.dt)
    own = data.value_and_gradient(parameters, spread)
    sums = np.r_[own, to_upper(data.curvature(parameters, spread, seed))]
    sums = yield from group.total(parameters, sums)
    tracker, curvature = sums[: len(own)] / len(group), from_upper(sums[len(own) :])

    descent = LevenbergMarquardt(parameters, len(group) * tracker, curvature, prior, damping)
    first = descent.value
    for _ in range(STEPS_PER_STAGE):
        trial = descent.propose()
        previous, own = own, data.value_and_gradient(trial, spread)
        unmixed = tracker + own - previous
        mean = yield from group.average(Share(trial, unmixed))
        trial, tracker = mean.parameters, mean.auxiliary
        descent.update(trial, len(group) * tracker)

        # How far this agent's next predictions would lie from the others', had it not listened.
        apart = descent.reach_of(len(group) * (unmixed - tracker)[1:]) / math.sqrt(observations)
        typical = float(np.exp(np.log(spread).mean()))
        observe(typical * math.exp(descent.value / observations), typical * apart)
    gain = (first - descent.value) / observations
    return StageResult(descent.point, descent.damping, gain, curvature)


def _agree_on_spread(
    group: Group, data: DataLoss, parameters: Array, dt: float
) -> Rounds[tuple[Array, float]]:
    """The errors' robust size by step and velocity, and the number of observations."""
    errors = data.errors(parameters)
    ahead = np.arange(len(errors))[:, None]
    finest = FINEST_SPREAD * dt * np.maximum(ahead - 3, 1)
    squares, weights = yield from group.total(parameters, data.spread_sums(errors, None))
    observations = max(float(weights.sum()), 1.0)
    for _ in range(SPREAD_UPDATES):
        spread = np.sqrt(np.abs(squares) / (np.abs(weights) + 1e-6) + finest**2)
        squares, weights = yield from group.total(parameters, data.spread_sums(errors, spread))
    return spread, observations
