"""What agents say to each other. `ddkl_msgs/AgentRound` carries the same fields."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from ddkl.graph import Graph
from ddkl.learning.learner import Share

WIRE_VERSION = 1
HEADER_BYTES = 200  # about what the fields besides the arrays take
NOTHING = Share(np.empty(0), np.empty(0))


class Kind(IntEnum):
    ROUND = 0
    HEARTBEAT = 1
    RESULT = 2


@dataclass(frozen=True)
class Terms:
    """What all agents of a run have in common.

    Attributes:
        configuration: A digest of the settings that they must share.
        timeout: Seconds of silence after which a neighbour is left out.
    """

    graph: Graph
    run: str = ""
    configuration: str = ""
    timeout: float = 60.0


@dataclass(frozen=True)
class View:
    """Which links are in use. Rounds count from 0 in each view, and no view ever comes back.

    Attributes:
        cut: The links left out, as indices into the graph's edges.
    """

    epoch: int = 0
    cut: frozenset[int] = frozenset()

    def merged(self, other: "View") -> "View":
        """The view that two agents both come to, whichever hears the other first."""
        if self.epoch == other.epoch:
            return View(self.epoch, self.cut | other.cut)
        return self if self.epoch > other.epoch else other


@dataclass(frozen=True, eq=False)
class Message:
    """See AgentRound.msg for the meaning of each field."""

    run: str
    configuration: str
    sender: str
    incarnation: int
    sequence: int
    kind: int
    view: View
    round: int
    share: Share = NOTHING
    silent: tuple[str, ...] = ()
    lacking: tuple[str, ...] = ()
    twins: tuple[int, ...] = ()
    holds: tuple[str, ...] = ()
    wire_version: int = WIRE_VERSION

    @property
    def size(self) -> int:
        """In bytes."""
        return HEADER_BYTES + 8 * sum(self.share.sizes)
