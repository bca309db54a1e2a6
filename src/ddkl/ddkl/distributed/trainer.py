"""One agent's way through an algorithm's stages, with whichever agents can be reached.

All that lasts from one stage to the next is a `State`, so the fleet can take up its work again
from any agent's after a fault.
"""

import hashlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Protocol, TypeAlias

import numpy as np

from ddkl.distributed.consensus import Group
from ddkl.distributed.rounds import Rounds, Share, State
from ddkl.errors import InputError

# Called after each update with the loss, and this agent's relative distance from its neighbours.
Observer: TypeAlias = Callable[[float, float], None]


class Algorithm(Protocol):
    """One agent's side of a method."""

    def start(self) -> State:
        """The state before the first stage."""

    def advance(self, state: State, group: Group, observe: Observer) -> Rounds[State]:
        """Run the stage after `state` with `group`. Its members must all finish at one stage."""

    def reopen(self, state: State) -> State:
        """The state to go on from when the group has changed, so that its new data counts."""


@dataclass(frozen=True, eq=False)
class Snapshot:
    """All that an agent needs to take up its work again.

    Attributes:
        holds: Once `state` is finished, the agents whose data it holds.
        history: The round, loss and disagreement of each update so far.
        stamps: For each of `holds`, the stamp of the logs that it had then; 0 where unknown.
        stamp: A positive whole number that changes with this agent's logs.
    """

    state: State
    holds: tuple[str, ...] = ()
    rounds: int = 0
    history: list[tuple[int, float, float]] = field(default_factory=list)
    stamps: tuple[float, ...] = ()
    stamp: float = 1.0


class Trainer:
    """Turns an algorithm's stages into one series of rounds, which can be restarted at any point.

    Attributes:
        share: This agent's part in the current round; None between stages.
        finished: The group has nothing left to do.
    """

    def __init__(
        self, algorithm: Algorithm, snapshot: Snapshot, on_stage: Callable[[Snapshot], None]
    ) -> None:
        self.state, self.holds, self.rounds = snapshot.state, snapshot.holds, snapshot.rounds
        self.stamps, self.stamp = snapshot.stamps, snapshot.stamp
        self.history = list(snapshot.history)
        self.share: Share | None = None
        self.finished = False
        self._algorithm, self._on_stage = algorithm, on_stage
        self._met: tuple[float, ...] = ()  # the stamps of the group's members
        self._stage: Rounds[State] | None = None

    def regroup(self, group: Group) -> None:
        """Drop the stage under way, and go on with `group` from its most advanced state."""
        self.group, self.share, self.finished = group, None, False
        self._stage = self._meet()

    def proceed(self, theirs: Mapping[str, Share] | None) -> None:
        """Work up to the next round or the stage's end. `theirs` is None between stages."""
        if self._stage is None:
            self._stage = self._algorithm.advance(self.state, self.group, self._observe)
        self.rounds += theirs is not None
        try:
            self.share = next(self._stage) if theirs is None else self._stage.send(theirs)
        except StopIteration as stop:
            held = (self.holds, self.stamps) if self.holds else (self.group.graph.names, self._met)
            self.adopt(stop.value, *held)
        else:
            if not np.isfinite(self.share.flat.sum()):
                raise InputError("learning has diverged; check the logs with `ddkl inspect`")

    def adopt(self, state: State, holds: tuple[str, ...], stamps: tuple[float, ...]) -> None:
        """Take the state at the end of a stage, or a neighbour's result."""
        self.state, self.finished = state, state.finished
        self.holds, self.stamps = (holds, stamps) if state.finished else ((), ())
        self._stage = self.share = None
        history = list(self.history)
        self._on_stage(Snapshot(state, self.holds, self.rounds, history, self.stamps, self.stamp))

    def _meet(self) -> Rounds[State]:
        # A result from before stands if all have that same one, for then no log has changed.
        state, group = self.state, self.group
        digest = hashlib.sha256(repr((state.stage, self.holds, self.stamps)).encode()).digest()
        mark = int.from_bytes(digest[:4]) + 1 if set(group.graph.names) <= set(self.holds) else 0
        reopened = replace(self._algorithm.reopen(state), finished=False)
        used = len(np.trim_zeros(reopened.auxiliary, "b"))  # zeros at the end need not be sent
        claims = np.r_[state.stage, mark, -mark, used, group.in_own_place(self.stamp)]
        stage, highest, lowest, used, *met = (yield from group.reduce(claims, np.maximum)).tolist()
        self._met = tuple(met)
        if stage == 0 or highest == -lowest != 0:
            return state
        sent, zeros = np.split(reopened.auxiliary, [int(used)])
        elected = yield from group.elect(replace(reopened, auxiliary=sent))
        return replace(elected, auxiliary=np.r_[elected.auxiliary, zeros])

    def _observe(self, loss: float, disagreement: float) -> None:
        self.rounds += not self.group.neighbours  # on its own, an agent counts its updates
        self.history.append((self.rounds, loss, disagreement))
