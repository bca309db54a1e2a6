"""Learning from arrays, in one process."""

import math
from collections.abc import Iterable
from numbers import Integral, Real
from typing import TYPE_CHECKING

from numpy.typing import ArrayLike
from threadpoolctl import threadpool_limits

from ddkl.arrays import checked_rows
from ddkl.columns import BOAT, Columns
from ddkl.distributed.lock_step import learn_alone
from ddkl.episode import Episode
from ddkl.errors import InputError
from ddkl.model import Model

if TYPE_CHECKING:
    from torch import nn

METHODS = ("default", "koopman", "paper")
BOAT_SIZES = len(BOAT.states), len(BOAT.inputs)


def fit(
    episodes: Iterable[tuple[ArrayLike, ArrayLike]],
    dt: float,
    method: str = "default",
    lift: "nn.Module | None" = None,
    *,
    seed: int = 0,
) -> Model:
    """Learn a model.

    Args:
        episodes: For each unbroken stretch, (T, n) states and (T, m) inputs with T >= 2. Input
            row k acts from sample k, so the last may be left out.
        dt: Seconds between samples.
        method: `default` takes a boat's 3 velocities and its 2 commands in [-1, 1]. `koopman` and
            `paper` take any states and inputs.
        lift: For `koopman`, a module from (rows, n) states to (rows, any) features. A copy of it
            is trained, but for parameters with `requires_grad=False`. The input of its first
            trainable linear layers is standardised. No row may depend on another.

    Returns:
        For 3 states and 2 inputs within ±1, a boat's model. Any other has the columns `x1`, `x2`, …
        and `u1`, `u2`, …, which its logs need for `ddkl evaluate`.

    Raises:
        InputError: The data or the lift cannot be used, or learning diverges.
    """
    if method not in METHODS:
        raise InputError(f"method must be one of {', '.join(METHODS)}, not {method!r}")
    if lift is not None and method != "koopman":
        raise InputError(f'only method="koopman" takes a lift, and the method is {method!r}')
    checked: list[Episode] = []
    sizes: tuple[int | None, ...] = BOAT_SIZES if method == "default" else (None, None)
    for index, pair in enumerate(episodes):
        checked.append(_episode(index, tuple(pair), sizes, boat=method == "default"))
        sizes = checked[0].velocities.shape[1], checked[0].commands.shape[1]
    if not checked:
        raise InputError("fit needs at least one episode")
    if method == "default" and not (isinstance(dt, Real) and 0.001 <= dt <= 2):
        raise InputError(f"dt must be between 0.001 and 2 seconds, not {dt!r}")
    if not isinstance(dt, Real) or not 0 < dt < math.inf:
        raise InputError(f"dt must be a positive number of seconds, not {dt!r}")
    if not isinstance(seed, Integral) or seed < 0:
        raise InputError(f"seed must be a whole number, 0 or more, not {seed!r}")

    from ddkl.learning.methods import make_lone_learner  # here, because it loads torch

    # The matrices are small, so threads only get in each other's way, badly so on a busy machine.
    with threadpool_limits(1):
        learner = make_lone_learner(method, checked, dt, seed, _columns_of(checked), lift)
        return learner.model(learn_alone(learner))


def _columns_of(episodes: list[Episode]) -> Columns:
    """Arrays have no names, so those that could be a boat's are taken for a boat's."""
    sizes = episodes[0].velocities.shape[1], episodes[0].commands.shape[1]
    if sizes == BOAT_SIZES and all(abs(episode.commands).max() <= 1 for episode in episodes):
        return BOAT
    return Columns.numbered(*sizes)


def _episode(
    index: int, pair: tuple[ArrayLike, ...], sizes: tuple[int | None, ...], boat: bool
) -> Episode:
    names = ("velocities", "commands") if boat else ("states", "inputs")
    if len(pair) != 2:
        raise InputError(f"fit needs a list of ({', '.join(names)}) pairs")
    states, inputs = (
        checked_rows(f"episode {index}: {name}", values, size)
        for name, values, size in zip(names, pair, sizes, strict=True)
    )
    if len(states) < 2 or len(states) - len(inputs) not in (0, 1):
        raise InputError(
            f"episode {index} needs T >= 2 {names[0]} and T or T - 1 {names[1]}, "
            f"not {len(states)} and {len(inputs)}"
        )
    if boat and abs(inputs).max() > 1:
        raise InputError(f"episode {index}: commands must lie in [-1, 1]")
    return Episode(states, inputs.take(range(len(states)), axis=0, mode="clip"))
