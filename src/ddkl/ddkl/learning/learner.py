"""What a learner is: a distributed algorithm whose finished state is a model.

A stage of learning is a generator. It yields its share of each round, and is sent its neighbours'.
Write it with the sums of `distributed.consensus.Group`. `distributed.peer.Peer` then carries it
through lost messages and restarts.

Name a new learner in methods.py, in `METHODS` of fitting.py, and in `Method` of ddkl/fleet.py.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Protocol

from ddkl.distributed.rounds import State
from ddkl.distributed.trainer import Algorithm
from ddkl.model import Model


@dataclass(frozen=True)
class Assessment:
    """What an agent makes of the final model, from its own logs.

    Attributes:
        held_out_error: Per velocity, the RMS error on data kept aside over that of holding the
            velocity; empty where there was none to keep aside.
        lifted_residual: RMS of g(s⁺) − A g(s) − B w over that of g(s⁺) − g(s).
        left_out: The agents whose logs contradict the majority's, each with the likely cause. They
            go by their place among those that learned together.
        undecided: The agents' logs contradict each other, and no majority agrees.
    """

    held_out_error: Mapping[str, float] = field(default_factory=dict)
    lifted_residual: float | None = None
    left_out: Mapping[int, str] = field(default_factory=dict)
    undecided: bool = False


class Learner(Algorithm, Protocol):
    def model(self, state: State) -> Model:
        """The model of a finished state."""

    def assess(self, state: State) -> Assessment:
        """Judge a finished state by this agent's own logs."""
