"""What agents say to each other. `ddkl_msgs/AgentRound` carries the same fields."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from enum import IntEnum

from ddkl.distributed.graph import Graph
from ddkl.distributed.rounds import NOTHING, Share

WIRE_VERSION = 4  # of the fields, and of all that the arrays mean, for every method
HEADER_BYTES = 200  # about what the fields besides the arrays take


class Kind(IntEnum):
    ROUND = 0
    HEARTBEAT = 1
    RESULT = 2


@dataclass(frozen=True)
class RunConfig:
    """What all agents of a run have in common.

    Attributes:
        digest: Of the settings that they must share.
        timeout: Seconds of silence after which a neighbour is left out.
    """

    graph: Graph
    run: str = ""
    digest: str = ""
    timeout: float = 60.0


@dataclass(frozen=True)
class View:
    """Which links are in use. Rounds count from 0 in each view, and no view ever comes back.

    Attributes:
        changes: By a link's index among the graph's edges, how often it was cut or restored, so an
            odd count means cut. Links that never changed are left out.
        generation: How often finished agents were called back to learn again.
    """

    changes: Mapping[int, int] = field(default_factory=dict)
    generation: int = 0

    @property
    def cut(self) -> set[int]:
        return {edge for edge, count in self.changes.items() if count % 2}

    def merged(self, other: "View") -> "View":
        """The view that agents come to in whatever order they hear each other."""
        if self == other:
            return self
        changes = dict(Counter(self.changes) | Counter(other.changes))
        return View(changes, max(self.generation, other.generation))

    def with_link(self, edge: int, in_use: bool) -> "View":
        """A newer view, even where the link stays as it was."""
        count = self.changes.get(edge, 0) + 1
        return replace(self, changes={**self.changes, edge: count + (count % 2 == in_use)})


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
    stamps: tuple[float, ...] = ()
    wire_version: int = WIRE_VERSION

    @property
    def size(self) -> int:
        """In bytes."""
        return HEADER_BYTES + 8 * (sum(self.share.sizes) + len(self.stamps))
