"""The spread and the range of a fleet's data, column by column and in any units."""

import numpy as np

from ddkl.arrays import Array
from ddkl.columns import Columns
from ddkl.distributed.consensus import Group
from ddkl.distributed.rounds import Rounds
from ddkl.errors import InputError

STILL = 1e-12  # of a column's mean: a smaller deviation is rounding
GRID = 1 / 16  # deviations; ranges are rounded outwards, because an exact extreme is a sample
NOTHING = np.empty(0)


def agree_on_moments(group: Group, rows: Array) -> Rounds[list[Array]]:
    """The mean and deviation of all agents' `rows`. A constant column has the deviation 0."""
    sums = yield from group.total(NOTHING, np.r_[len(rows), rows.sum(axis=0)])
    mean = sums[1:] / sums[0]
    squares = yield from group.total(NOTHING, ((rows - mean) ** 2).sum(axis=0))
    deviation = np.sqrt(squares.clip(0) / sums[0])
    return (yield from group.unify(mean, np.where(deviation > STILL * abs(mean), deviation, 0)))


def agree_on_ranges(group: Group, rows: Array, columns: Columns) -> Rounds[Array]:
    """(2, n + m) the lowest and highest of all agents' `rows` of states and inputs.

    Raises:
        InputError: A column is the same throughout the fleet's data.
    """
    _, deviations = yield from agree_on_moments(group, rows)
    for name, deviation in zip(columns.names, deviations, strict=True):
        if not deviation:
            raise InputError(
                f"the {'state' if name in columns.states else 'input'} {name} is constant, so "
                "nothing can be learned of it; leave it out, or add data in which it varies"
            )
    grid = 2 ** np.floor(np.log2(GRID * deviations))
    # An agent may have no rows, and its share has to be finite all the same.
    steps = np.ceil(np.stack([-rows, rows]).max(axis=1, initial=-1e50) / grid)
    return (yield from group.maximum(NOTHING, steps)) * grid * [[-1], [1]]
