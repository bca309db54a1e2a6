"""Learning from arrays, in one process."""

from collections.abc import Iterable
from numbers import Integral, Real

from numpy.typing import ArrayLike
from threadpoolctl import threadpool_limits

from ddkl.arrays import THRUSTERS, VELOCITIES, checked_rows
from ddkl.distributed.lock_step import learn_alone
from ddkl.episode import Episode
from ddkl.errors import InputError
from ddkl.model import Model


def fit(episodes: Iterable[tuple[ArrayLike, ArrayLike]], dt: float, *, seed: int = 0) -> Model:
    """Learn a model by the default method.

    Args:
        episodes: For each unbroken stretch, (T, 3) velocities and (T, 2) commands with T >= 2.
            Command row k acts from sample k, so the last may be left out.
        dt: Seconds between samples.

    Raises:
        InputError: The arrays have other shapes, or hold NaN or commands outside [-1, 1].
    """
    from ddkl.learning.default import DefaultLearner  # here, because it loads torch

    checked = [_episode(index, *pair) for index, pair in enumerate(episodes)]
    if not checked:
        raise InputError("fit needs at least one episode")
    if not isinstance(dt, Real) or not 0.001 <= dt <= 2:
        raise InputError(f"dt must be between 0.001 and 2 seconds, not {dt!r}")
    if not isinstance(seed, Integral) or seed < 0:
        raise InputError(f"seed must be a whole number, 0 or more, not {seed!r}")
    # The matrices are small, so threads only get in each other's way, badly so on a busy machine.
    with threadpool_limits(1):
        learner = DefaultLearner(checked, dt, seed)
        return learner.model(learn_alone(learner))


def _episode(index: int, *pair: ArrayLike) -> Episode:
    if len(pair) != 2:
        raise InputError("fit needs a list of (velocities, commands) pairs")
    velocities = checked_rows(f"episode {index}: velocities", pair[0], len(VELOCITIES))
    commands = checked_rows(f"episode {index}: commands", pair[1], len(THRUSTERS))
    if len(velocities) < 2 or len(velocities) - len(commands) not in (0, 1):
        raise InputError(
            f"episode {index} needs T >= 2 velocities and T or T - 1 commands, "
            f"not {len(velocities)} and {len(commands)}"
        )
    if abs(commands).max() > 1:
        raise InputError(f"episode {index}: commands must lie in [-1, 1]")
    return Episode(velocities, commands.take(range(len(velocities)), axis=0, mode="clip"))
