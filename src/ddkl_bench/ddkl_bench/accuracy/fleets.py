"""Learning as a fleet on in-memory links and as one agent."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from ddkl.distributed import lock_step
from ddkl.distributed.graph import Graph
from ddkl.distributed.memory import MemoryFleet
from ddkl.distributed.message import RunConfig
from ddkl.episode import Episode
from ddkl.learning.default import DefaultLearner
from ddkl.learning.learner import Learner
from ddkl.model import Model


@dataclass(frozen=True)
class Learned:
    """Each agent's model, and the most rounds and bytes that any agent needed."""

    models: list[Model]
    rounds: int
    bytes_sent: int


def learn_on_ring(episodes: Mapping[str, Sequence[Episode]], dt: float, seed: int) -> Learned:
    """By the default method."""
    return run_on_ring({name: DefaultLearner(own, dt, seed) for name, own in episodes.items()})


def run_on_ring(learners: Mapping[str, Learner]) -> Learned:
    peers = MemoryFleet(RunConfig(Graph.build(list(learners), "ring")), learners).run()
    return Learned(
        [learner.model(peers[name].trainer.state) for name, learner in learners.items()],
        max(peer.trainer.rounds for peer in peers.values()),
        max(peer.bytes_sent for peer in peers.values()),
    )


def learn_alone(episodes: Sequence[Episode], dt: float, seed: int, thorough: bool = False) -> Model:
    learner = DefaultLearner(episodes, dt, seed, thorough=thorough)
    return learner.model(lock_step.learn_alone(learner))
