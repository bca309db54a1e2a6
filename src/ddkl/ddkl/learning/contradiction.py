"""Finding the agents whose logs contradict the others', and what is likely wrong with them.

Each agent examines a rough model that all had one vote in. Errors here are those of one state
after the past samples, over those of holding it.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ddkl.arrays import Array
from ddkl.distributed.consensus import Group
from ddkl.distributed.rounds import Rounds
from ddkl.marine.mistakes import MISTAKES

MOST_CHECKS = 5  # that may fail; then the fleet is undecided, and fits all the logs
GROSS_MISFIT = 0.4  # sisters with other payloads and thrusters reach about 0.3
# A model's squared error grows on other logs, up to 1.2 + this / (its observations) times.
OVERFIT = 20.0
UNRELATED_ERROR = 0.6  # where even a model of the logs' own does no better
NEARLY_WORST = 0.7

UNLIKE = "it is another kind of boat or system, or an actuator is weak or dead"
UNRELATED = "its motion does not follow its commands, which may be from another time"
# Checkpoints and messages hold positions in this, so new causes go at its end.
CAUSES = ("", UNLIKE, UNRELATED, *dict.fromkeys(mistake.cause for mistake in MISTAKES))


@dataclass(frozen=True)
class Finding:
    """What an agent makes of the fleet's rough model.

    Attributes:
        votes: Its logs are long enough to tell.
        cause: Why they contradict that model, out of `CAUSES`; empty where they do not.
        error: That model's mean error on them.
    """

    votes: bool = False
    cause: str = ""
    error: float = 0.0


def misfit(fleet: Array, own_errors: Callable[[], Array], observations: float) -> str:
    """The cause, if the `fleet`'s model grossly misfits some logs; else an empty string.

    The misfit is the part of its error that a model of their own would not make. So noise does not
    count, which no model fits. Nor does motion that no other agent has seen, for the fleet's model
    was fitted to these logs too.
    """
    if fleet.max() <= GROSS_MISFIT:
        return ""
    own = own_errors()
    if np.max(fleet**2 - (1.2 + OVERFIT / observations) * own**2) <= GROSS_MISFIT**2:
        return ""
    return UNRELATED if own.min() > UNRELATED_ERROR else UNLIKE


def counts(causes: Array, group: Group) -> bool:
    """Whether this agent's data does. One that is left out still passes on the others' sums."""
    return not causes[group.graph.names.index(group.name)]


def vote(group: Group, own: Finding, before: Array) -> Rounds[tuple[Array | None, bool]]:
    """Whom to leave out, given who was left out of the model that was examined.

    Returns:
        Each agent's index into `CAUSES`, or None where those that agree are no majority; and
        whether all that were in agree.
    """
    row = np.array([own.votes, CAUSES.index(own.cause), own.error])
    votes, causes, errors = yield from group.reduce(np.outer(row, group.in_own_place(1)), np.add)
    out = causes * (before > 0)
    suspects = [place for place in np.argsort(-errors, kind="stable") if causes[place] > out[place]]
    if not suspects:
        return out, True
    room = int(votes.sum() - 1) // 2 - np.count_nonzero(out)
    if room < 1:
        return None, False
    # Only the worst go at a time, since they may have drawn the model away from an honest agent.
    worst = [place for place in suspects if errors[place] >= NEARLY_WORST * errors[suspects[0]]]
    out[worst[:room]] = causes[worst[:room]]
    return out, False
