"""One agent's way through a learner's stages, with whichever agents can be reached."""

import hashlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from ddkl.errors import InputError
from ddkl.learning.consensus import Group
from ddkl.learning.learner import Learner, Progress, Rounds, Share, State


@dataclass(frozen=True, eq=False)
class Standing:
    """All that an agent needs to take up its work again.

    Attributes:
        holds: Once `state` is finished, the agents whose data it holds.
        history: The round, loss and disagreement of each update so far.
        outdated: The agent has learned in this run before, but from other logs.
    """

    state: State
    holds: tuple[str, ...] = ()
    rounds: int = 0
    history: list[tuple[int, float, float]] = field(default_factory=list)
    outdated: bool = False


class Course:
    """Turns a learner's stages into one series of rounds, which can be restarted at any point.

    Attributes:
        share: This agent's part in the current round; None between stages.
        finished: The group has nothing left to do.
    """

    def __init__(
        self, learner: Learner, standing: Standing, on_stage: Callable[[Standing], None]
    ) -> None:
        self.state, self.holds, self.rounds = standing.state, standing.holds, standing.rounds
        self.history = list(standing.history)
        self.share: Share | None = None
        self.finished = False
        self._learner, self._on_stage = learner, on_stage
        self._outdated = standing.outdated
        self._stage: Rounds[State] | None = None

    def regroup(self, group: Group) -> None:
        """Drop the stage under way, and go on with `group` from its most advanced state."""
        self.group, self.share = group, None
        self._stage = self._meet()

    def proceed(self, theirs: Mapping[str, Share] | None) -> None:
        """Work up to the next round or the stage's end. `theirs` is None between stages."""
        if self._stage is None:
            self._stage = self._learner.advance(self.state, self.group, self._observe)
        self.rounds += theirs is not None
        try:
            self.share = next(self._stage) if theirs is None else self._stage.send(theirs)
        except StopIteration as stop:
            self._take(stop.value, self.holds or self.group.graph.names)
        else:
            if not np.isfinite(self.share.parameters.sum() + self.share.auxiliary.sum()):
                raise InputError("learning has diverged; check the logs with `ddkl inspect`")

    def adopt(self, state: State, holds: tuple[str, ...]) -> None:
        """Finish with a neighbour's result, which cannot hold logs that it has never met."""
        unseen = {self.group.name} if self._outdated and self.state.stage == 0 else set()
        self._take(state, tuple(name for name in holds if name not in unseen))

    def _take(self, state: State, holds: tuple[str, ...]) -> None:
        self.state, self.finished = state, state.finished
        self.holds = holds if state.finished else ()
        self._stage = self.share = None
        self._on_stage(Standing(state, self.holds, self.rounds, list(self.history)))

    def _meet(self) -> Rounds[State]:
        # A result from before stands if all have that same one, for then no log has changed.
        state, members = self.state, set(self.group.graph.names)
        digest = hashlib.sha256(repr((state.stage, self.holds)).encode()).digest()
        mark = int.from_bytes(digest[:4]) + 1 if members <= set(self.holds) else 0
        claims = np.array([state.stage, mark, -mark], np.float64)
        stage, highest, lowest = yield from self.group.maximum(np.empty(0), claims)
        if stage == 0 or highest == -lowest != 0:
            return state
        state = yield from self.group.elect(state)
        return replace(self._learner.reopen(state), finished=False)

    def _observe(self, progress: Progress) -> None:
        self.rounds += not self.group.neighbours  # on its own, an agent counts its updates
        self.history.append((self.rounds, progress.loss, progress.disagreement))
