"""Learning from arrays, in one process."""

import math
import sys
import warnings
from collections.abc import Iterable, Iterator
from numbers import Integral, Real
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike
from pydantic import ValidationError
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from ddkl.arrays import checked_rows
from ddkl.columns import BOAT, Columns
from ddkl.distributed.lock_step import learn_alone
from ddkl.episode import Episode
from ddkl.errors import InputError
from ddkl.learning.learner import Learner
from ddkl.logs.masks import runs
from ddkl.model import Model
from ddkl.paper_settings import PaperSettings
from ddkl.structure import Structure

if TYPE_CHECKING:
    from torch import nn

METHODS = ("default", "koopman", "paper")
BOAT_SIZES = len(BOAT.states), len(BOAT.inputs)

Pair = tuple[ArrayLike, ArrayLike | None]


def fit(
    episodes: Iterable[Pair],
    dt: float,
    method: str = "default",
    lift: "nn.Module | None" = None,
    *,
    seed: int = 0,
    order: int | None = None,
    past: int | None = None,
    horizon: int | None = None,
) -> Model:
    """Learn a model. With `koopman`, it prints the error on held-out data, and warns of a bad one.

    Args:
        episodes: For each stretch, (T, n) measured states and (T, m) inputs with T >= 2. Input row
            k acts from sample k, so the last may be left out. One column may be a flat array, no
            inputs may be None, and NaN stands for a missing sample.
        dt: Seconds between samples.
        method: `default` takes a boat's 3 velocities and its 2 commands in [-1, 1]. `koopman` and
            `paper` take any system. For `koopman`, what is measured need not be the whole state.
        lift: For `koopman`, a module from (rows, n) states to (rows, any) features. A copy of it
            is trained, but for parameters with `requires_grad=False`. The input of its first
            trainable linear layers is standardised. No row may depend on another.
        order, past, horizon: For `koopman`, in place of what it would choose: the number of states,
            measured and hidden; the samples that training finds them from; and its steps ahead.

    Returns:
        A boat's model from `default`, and from `paper` for 3 states and 2 inputs within ±1. Any
        other has the columns `x1`, `x2`, … and `u1`, `u2`, …, which `ddkl evaluate` looks for.

    Raises:
        InputError: The data or the lift cannot be used, or learning diverges.
    """
    if method not in METHODS:
        raise InputError(f"method must be one of {', '.join(METHODS)}, not {method!r}")
    try:
        structure = Structure(order=order, past=past, horizon=horizon)
    except ValidationError as error:
        raise InputError("{loc[0]}: {msg}".format(**error.errors()[0])) from None
    if method != "koopman" and (lift is not None or structure != Structure()):
        raise InputError(
            f'only method="koopman" takes a lift, order, past or horizon, not {method!r}'
        )
    if method == "default" and not (isinstance(dt, Real) and 0.001 <= dt <= 2):
        raise InputError(f"dt must be between 0.001 and 2 seconds, not {dt!r}")
    if not isinstance(dt, Real) or not 0 < dt < math.inf:
        raise InputError(f"dt must be a positive number of seconds, not {dt!r}")
    if not isinstance(seed, Integral) or seed < 0:
        raise InputError(f"seed must be a whole number, 0 or more, not {seed!r}")
    checked = list(_checked(episodes, boat=method == "default"))
    if not checked:
        raise InputError("fit needs at least one episode, with two samples in a row without NaN")

    # Imported only now: torch is slow to load, and errors should come first.
    import torch

    from ddkl.learning.default import DefaultLearner
    from ddkl.learning.koopman import KoopmanLearner
    from ddkl.learning.paper import PaperLearner

    columns = _columns_of(checked, method)
    # The matrices are small, so threads only get in each other's way, badly so on a busy machine.
    with threadpool_limits(1), torch.inference_mode(False), torch.enable_grad():
        if method == "default":
            return _learn(DefaultLearner(checked, dt, seed))
        if method == "paper":
            return _learn(PaperLearner(checked, dt, seed, PaperSettings(), columns=columns))
        return _learn(KoopmanLearner(checked, dt, seed, columns, lift, structure))


def _learn(learner: Learner) -> Model:
    with tqdm(desc="Learning", unit=" steps", leave=False, disable=None) as progress:

        def show(loss: float, _disagreement: float) -> None:
            progress.set_postfix(loss=loss, refresh=False)
            progress.update()

        state = learn_alone(learner, show)
    model = learner.model(state)
    if model.network and (free_run := learner.assess(state).free_run):
        print(f"Order {model.n_states + model.hidden}. {free_run}", file=sys.stderr)
        if free_run.warning:
            warnings.warn(free_run.warning, stacklevel=3)
    return model


def _columns_of(episodes: list[Episode], method: str) -> Columns:
    """The paper is about a boat, so its method takes arrays that could be one's for one's."""
    sizes = episodes[0].velocities.shape[1], episodes[0].commands.shape[1]
    could_be = sizes == BOAT_SIZES and all(abs(each.commands).max() <= 1 for each in episodes)
    return BOAT if could_be and method != "koopman" else Columns.numbered(*sizes)


def _checked(pairs: Iterable[Pair], boat: bool) -> Iterator[Episode]:
    """Each pair's stretches without a missing sample."""
    names = ("velocities", "commands") if boat else ("states", "inputs")
    n, m = BOAT_SIZES if boat else (None, None)
    for index, pair in enumerate(pairs):
        if len(tuple(pair)) != 2:
            raise InputError(f"fit needs a list of ({', '.join(names)}) pairs")
        states = checked_rows(f"episode {index}: {names[0]}", pair[0], n, gaps=True)
        given = np.empty((len(states), 0)) if pair[1] is None else pair[1]
        inputs = checked_rows(f"episode {index}: {names[1]}", given, m, gaps=True)
        n, m = states.shape[1], inputs.shape[1]
        if len(states) < 2 or not n or len(states) - len(inputs) not in (0, 1):
            raise InputError(
                f"episode {index} needs T >= 2 {names[0]} and T or T - 1 {names[1]}, "
                f"not {len(states)} and {len(inputs)}"
            )
        if boat and (abs(inputs) > 1).any():
            raise InputError(f"episode {index}: commands must lie in [-1, 1]")
        whole = Episode(states, inputs.take(range(len(states)), axis=0, mode="clip"))
        known = ~np.isnan(np.c_[whole.velocities, whole.commands]).any(axis=1)
        yield from (whole[rows] for rows in runs(known[:-1] & known[1:]))
