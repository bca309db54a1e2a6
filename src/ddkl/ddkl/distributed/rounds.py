"""What agents exchange in a round, and what lasts from one stage of rounds to the next."""

from collections.abc import Collection, Generator, Mapping
from dataclasses import dataclass
from typing import TypeAlias, TypeVar

import numpy as np

from ddkl.arrays import Array

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class Share:
    """One agent's part in one round: two flat arrays, of the same sizes on every agent.

    Attributes:
        senders: Where not all agents' shares are needed in this round, those whose are. The others
            send empty ones.
    """

    parameters: Array
    auxiliary: Array
    senders: Collection[str] | None = None

    @property
    def sizes(self) -> tuple[int, int]:
        return self.parameters.size, self.auxiliary.size

    @property
    def flat(self) -> Array:
        return np.concatenate([self.parameters, self.auxiliary])

    def like(self, flat: Array) -> "Share":
        return Share(flat[: self.parameters.size], flat[self.parameters.size :])

    def as_sent_by(self, name: str) -> "Share":
        return self if self.senders is None or name in self.senders else NOTHING


EMPTY = np.empty(0)
NOTHING = Share(EMPTY, EMPTY)

# Each `yield` is one round: the agent hands its neighbours a share, and gets theirs back.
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
