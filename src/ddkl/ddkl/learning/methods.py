"""The learner behind each `method`, and a single agent's own model."""

from collections.abc import Sequence
from dataclasses import replace

import torch

from ddkl.columns import BOAT
from ddkl.distributed.lock_step import learn_alone
from ddkl.episode import Episode
from ddkl.fleet import Fleet
from ddkl.learning.default import DefaultLearner, refit
from ddkl.learning.koopman.learner import FEWEST_STEPS, KoopmanLearner
from ddkl.learning.learner import Learner
from ddkl.learning.paper import PaperLearner
from ddkl.model import Model


def make_learner(
    fleet: Fleet, name: str, episodes: Sequence[Episode], earlier: Model | None = None
) -> Learner:
    """`default` and `koopman` are one method, which brings its prior knowledge to a boat."""
    torch.set_num_threads(1)  # the tensors are small, and agents often share a few cores
    dt, seed, columns = fleet.dt, fleet.seed, fleet.columns
    if fleet.method == "paper":
        return PaperLearner(episodes, dt, seed, fleet.paper, name, columns)
    if columns == BOAT:
        return DefaultLearner(episodes, dt, seed, earlier, individual=fleet.individual)
    return KoopmanLearner(episodes, dt, seed, columns, None, fleet.structure, earlier)


def learned_alone(fleet: Fleet, episodes: Sequence[Episode]) -> Model:
    learner = make_learner(replace(fleet, individual=False), "", episodes)
    return learner.model(learn_alone(learner))


def adapted(fleet: Fleet, common: Model, episodes: Sequence[Episode]) -> Model:
    """The fleet's model, moved as far as one agent's own logs call for."""
    if fleet.columns == BOAT:
        return refit(common, episodes, fleet.seed)
    if sum(len(episode) - 1 for episode in episodes) < FEWEST_STEPS:
        return common
    learner = KoopmanLearner(episodes, fleet.dt, fleet.seed, fleet.columns, earlier=common, kept=1)
    return replace(learner.model(learn_alone(learner)), origin=common.origin)
