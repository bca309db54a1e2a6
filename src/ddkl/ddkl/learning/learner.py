"""What a learner is: a distributed algorithm whose finished state is a model.

A stage of learning is a generator. It yields its share of each round, and is sent its neighbours'.
Write it with the sums of `distributed.consensus.Group`. `distributed.peer.Peer` then carries it
through lost messages and restarts.

Name a new learner in methods.py, in `METHODS` of fitting.py, and in `Method` of ddkl/fleet.py.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol

from ddkl.distributed.rounds import State
from ddkl.distributed.trainer import Algorithm
from ddkl.model import Model

USELESS = 0.8  # deviations; always predicting the mean has 1


class FreeRun(NamedTuple):
    """The whole fleet's RMS error on held-out data, in deviations of the measured states.

    Attributes:
        steps: The longest run.
        linear: The error of a linear model of the same order, if one was fitted.
    """

    steps: int
    error: float
    linear: float | None

    def __str__(self) -> str:
        linear = f"; a linear model has {self.linear:.2g}" if self.linear else ""
        return (
            f"Held-out error over {self.steps} free steps: {self.error:.2g} of the states' "
            f"deviation{linear}."
        )

    @property
    def warning(self) -> str:
        """Empty unless the model is no use."""
        return (self.error > USELESS) * (
            "The model is no use for so long a run: the mean predicts about as well. The data may "
            "be too little or too noisy, an input may be missing, or the system chaotic."
        )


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
        free_run: Of a system that is no boat.
    """

    held_out_error: Mapping[str, float] = field(default_factory=dict)
    lifted_residual: float | None = None
    left_out: Mapping[int, str] = field(default_factory=dict)
    undecided: bool = False
    free_run: FreeRun | None = None


class Learner(Algorithm, Protocol):
    def model(self, state: State) -> Model:
        """The model of a finished state."""

    def assess(self, state: State) -> Assessment:
        """Judge a finished state by this agent's own logs."""
