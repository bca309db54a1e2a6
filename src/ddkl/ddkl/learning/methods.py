"""The learner behind each `method` of a fleet file."""

from collections.abc import Sequence

import torch

from ddkl.episode import Episode
from ddkl.fleet import Fleet
from ddkl.learning.default import DefaultLearner
from ddkl.learning.learner import Learner
from ddkl.learning.paper import PaperLearner
from ddkl.model import Model


def make_learner(
    fleet: Fleet, name: str, episodes: Sequence[Episode], earlier: Model | None = None
) -> Learner:
    torch.set_num_threads(1)  # the tensors are small, and agents often share a few cores
    if fleet.method == "default":
        return DefaultLearner(episodes, fleet.dt, fleet.seed, earlier)
    return PaperLearner(episodes, fleet.dt, fleet.seed, fleet.paper, name)
