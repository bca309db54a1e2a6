"""What a learner is.

A learner works in stages. A stage is a generator: each `yield` is one round, in which the agent
hands its neighbours a `Share` and gets theirs back. All that lasts from one stage to the next is a
`State`, so the fleet can take up its work again from any agent's after a fault.
"""

from collections.abc import Callable, Generator, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Protocol, TypeAlias, TypeVar

import numpy as np

from ddkl.arrays import Array
from ddkl.model import Model

if TYPE_CHECKING:
    from ddkl.learning.consensus import Group

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class Share:
    """One agent's part in one round: two flat arrays, of the same sizes on every agent."""

    parameters: Array
    auxiliary: Array

    @property
    def sizes(self) -> tuple[int, int]:
        return self.parameters.size, self.auxiliary.size


Rounds: TypeAlias = Generator[Share, Mapping[str, Share], T]


@dataclass(frozen=True, eq=False)
class State:
    """Learning between two stages. The sizes of its arrays never change.

    Attributes:
        stage: The number of stages done.
        finished: No stage is left.
        parameters: The model's parameters, flat.
        auxiliary: Whatever else the learner must remember, flat.
    """

    parameters: Array
    auxiliary: Array
    stage: int = 0
    finished: bool = False

    def to_share(self) -> Share:
        return Share(self.parameters, np.r_[self.stage, self.finished, self.auxiliary])

    @classmethod
    def from_share(cls, share: Share) -> "State":
        stage, finished = share.auxiliary[:2]
        return cls(share.parameters, share.auxiliary[2:], int(stage), bool(finished))


@dataclass(frozen=True)
class Progress:
    """After one update: the loss, and this agent's relative distance from its neighbours."""

    loss: float
    disagreement: float


Observer: TypeAlias = Callable[[Progress], None]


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


class Learner(Protocol):
    """One agent's side of a method."""

    def start(self) -> State:
        """The state before the first stage."""

    def advance(self, state: State, group: "Group", observe: Observer) -> Rounds[State]:
        """Run the stage after `state` with `group`. Its members must all finish at one stage."""

    def reopen(self, state: State) -> State:
        """The state to go on from when the group has changed, so that its new data counts."""

    def model(self, state: State) -> Model:
        """The model of a finished state."""

    def assess(self, state: State) -> Assessment:
        """Judge a finished state by this agent's own logs."""
