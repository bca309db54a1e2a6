"""The learner behind each `method` of a fleet file."""

from collections.abc import Sequence

import torch

from ddkl.columns import Columns
from ddkl.episode import Episode
from ddkl.fleet import Fleet
from ddkl.learning.default import DefaultLearner
from ddkl.learning.default.stages import upgrade
from ddkl.learning.koopman import KoopmanLearner
from ddkl.learning.learner import Learner
from ddkl.learning.paper import PaperLearner
from ddkl.model import Model
from ddkl.paper_settings import PaperSettings

UPGRADES = {"default": upgrade}  # of the states in checkpoints of format version 1


def make_learner(
    fleet: Fleet, name: str, episodes: Sequence[Episode], earlier: Model | None = None
) -> Learner:
    torch.set_num_threads(1)  # the tensors are small, and agents often share a few cores
    if fleet.method == "default":
        return DefaultLearner(episodes, fleet.dt, fleet.seed, earlier, individual=fleet.individual)
    if fleet.method == "koopman":
        return KoopmanLearner(episodes, fleet.dt, fleet.seed, fleet.columns)
    return PaperLearner(episodes, fleet.dt, fleet.seed, fleet.paper, name, fleet.columns)


def make_lone_learner(
    method: str,
    episodes: Sequence[Episode],
    dt: float,
    seed: int,
    columns: Columns,
    lift: torch.nn.Module | None,
) -> Learner:
    """For `fit`, which has no fleet file."""
    if method == "default":
        return DefaultLearner(episodes, dt, seed)
    if method == "koopman":
        return KoopmanLearner(episodes, dt, seed, columns, lift)
    return PaperLearner(episodes, dt, seed, PaperSettings(), columns=columns)
