"""What the agents measure together before they descend. They share sums, and no samples."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from ddkl.arrays import Array
from ddkl.distributed.consensus import Group
from ddkl.distributed.rounds import EMPTY, Rounds
from ddkl.errors import InputError
from ddkl.learning.columns import agree_on_moments
from ddkl.learning.koopman.lifts import TrainableLift
from ddkl.learning.koopman.windows import Data

FEWEST_TRANSITIONS = 100
RIDGE = 1e-3  # for each transition, on standardised features


def count_transitions(group: Group, data: Data) -> Rounds[Array]:
    count = (yield from group.total(EMPTY, np.array(float(len(data.starts))))).round()
    if count < FEWEST_TRANSITIONS:
        raise InputError(
            f"there is too little data: {count:.0f} steps, and the koopman method needs at least "
            f"{FEWEST_TRANSITIONS}; a good model takes thousands"
        )
    return count


def standardise(
    group: Group, lift: TrainableLift, values: Mapping[str, Array], arguments: Array
) -> Rounds[dict[str, Array]]:
    """The lift's statistics, each measured with those before it in place."""
    found: dict[str, Array] = {}
    for source, mean, deviation in lift.standardisers:
        with np.errstate(all="ignore"):
            rows = lift.program({**values, **found}, source)(arguments)
        if not (abs(rows) < 1e30).all():
            raise InputError("the lift gives NaN or infinity for some of the states")
        found[mean], spread = yield from agree_on_moments(group, rows)
        found[deviation] = np.where(spread > 0, spread, 1.0)
    return found


def fit_changes(
    group: Group, lifted: Array, inputs: Array, starts: NDArray[np.intp], n: int
) -> Rounds[tuple[Array, Array]]:
    """[A − I, B] by ridge regression on single steps, and the n states' RMS change in one."""
    given = np.c_[lifted, inputs][starts]
    both = np.c_[given, (lifted[starts + 1] - lifted[starts])[:, :-1]]
    sums, size = (yield from group.total(EMPTY, both.T @ both)), given.shape[1]
    moments = sums / sums[lifted.shape[1] - 1, lifted.shape[1] - 1]
    change = np.linalg.solve(moments[:size, :size] + RIDGE * np.eye(size), moments[:size, size:])
    return change.T, np.sqrt(moments.diagonal()[size : size + n].mean())
