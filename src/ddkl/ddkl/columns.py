"""The names of a system's states and inputs."""

from collections.abc import Sequence
from typing import NamedTuple, Self

from ddkl.arrays import THRUSTERS, VELOCITIES
from ddkl.errors import InputError


class Columns(NamedTuple):
    """As a log's header has them."""

    states: tuple[str, ...]
    inputs: tuple[str, ...]

    @classmethod
    def named(cls, states: Sequence[str], inputs: Sequence[str]) -> "Columns":
        """From a user's names. With none at all, the system is a boat."""
        if inputs and not states:
            raise InputError("inputs go together with states, which name at least one column")
        names = [*states, *inputs]
        if twice := [name for name in names if names.count(name) > 1]:
            raise InputError(f"states and inputs name the column {twice[0]!r} twice")
        return cls(tuple(states), tuple(inputs)) if names else BOAT

    @classmethod
    def numbered(cls, n: int, m: int) -> Self:
        """x1, x2, ... and u1, u2, ..., for arrays that came without names."""
        return cls(tuple(f"x{i + 1}" for i in range(n)), tuple(f"u{i + 1}" for i in range(m)))

    @property
    def names(self) -> tuple[str, ...]:
        return self.states + self.inputs

    @property
    def input_limit(self) -> float | None:
        """The size at which inputs saturate, which is known only of a boat's commands."""
        return 1.0 if self == BOAT else None


BOAT = Columns(VELOCITIES, THRUSTERS)
