"""What a learner is: a distributed algorithm whose finished state is a model."""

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
        contradicts: This agent's logs follow clearly other dynamics than the fleet's.
        lifted_residual: RMS of g(s⁺) − A g(s) − B w over that of g(s⁺) − g(s).
    """

    held_out_error: Mapping[str, float] = field(default_factory=dict)
    contradicts: bool = False
    lifted_residual: float | None = None


class Learner(Algorithm, Protocol):
    def model(self, state: State) -> Model:
        """The model of a finished state."""

    def assess(self, state: State) -> Assessment:
        """Judge a finished state by this agent's own logs."""
