"""A lift of any architecture, held as data: a list of steps from a fixed set of operations."""

import operator
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from types import ModuleType
from typing import Any, NamedTuple, Self

import numpy as np

from ddkl.arrays import Array

ARGUMENT, CONSTANT = "argument", "constant"
# NumPy and torch both know these by the same names.
FUNCTIONS = ("abs", "arctan", "cos", "exp", "log", "maximum", "minimum", "sin", "sqrt", "tanh")
OPERATORS: dict[str, Callable[..., Any]] = {
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": operator.truediv,
    "power": operator.pow,
    "linear": lambda x, weight: x @ weight.reshape(-1, x.shape[-1]).T,
    "columns": lambda x, indices: x[..., [int(index) for index in indices.tolist()]],
}
OPERATIONS = {ARGUMENT, CONSTANT, "concatenate", "erf", *FUNCTIONS, *OPERATORS}


class Step(NamedTuple):
    """An operation on the results of earlier steps, which `operands` gives by their places."""

    operation: str
    operands: tuple[int, ...] = ()


@dataclass(frozen=True, eq=False)
class ProgramLift:
    """The first step is the argument and the last the result. Each has one vector a sample.

    Attributes:
        width: The size of the argument.
        constants: The flat value of each constant step, by its place.
    """

    width: int
    steps: tuple[Step, ...]
    constants: Mapping[int, Array]

    @cached_property
    def size(self) -> int:
        with np.errstate(all="ignore"):
            return len(self(np.ones(self.width)))

    def __call__(self, scaled: Array) -> Array:
        return run(self.steps, self.constants, scaled)

    def tensors(self) -> dict[str, Array]:
        """`7.tanh: [6]` says that step 7 is the tanh of step 6."""
        values = {0: [self.width], **self.constants}
        return {
            f"{place}.{step.operation}": np.array(values.get(place, step.operands), np.float64)
            for place, step in enumerate(self.steps)
        }

    @classmethod
    def from_tensors(cls, tensors: Mapping[str, Array]) -> Self:
        names = dict(name.split(".") for name in tensors)
        steps, constants = [Step(ARGUMENT)], {}
        for place in range(1, len(tensors)):
            operation = names[str(place)]
            values = tensors[f"{place}.{operation}"]
            if operation not in OPERATIONS - {ARGUMENT}:
                raise ValueError(f"its lift has the unknown operation {operation!r}")
            if operation == CONSTANT:
                constants[place], values = values, values[:0]
            if not ((values >= 0) & (values < place)).all():
                raise ValueError(f"step {place} of its lift reads a step that is not before it")
            steps.append(Step(operation, tuple(map(int, values))))
        return cls(int(tensors[f"0.{ARGUMENT}"][0]), tuple(steps), constants)


def run(
    steps: Sequence[Step], constants: Mapping[int, Any], argument: Any, library: ModuleType = np
) -> Any:
    """The last step's result. `library` is NumPy for predicting, and torch for training."""
    results = [argument]
    for place, (operation, operands) in enumerate(steps[1:], 1):
        given = [results[operand] for operand in operands]
        results.append(
            constants[place] if operation == CONSTANT else apply(operation, given, library)
        )
    return results[-1]


def apply(operation: str, operands: Sequence[Any], library: ModuleType = np) -> Any:
    if operation in OPERATORS:
        return OPERATORS[operation](*operands)
    if operation == "concatenate":
        return library.concatenate(operands, axis=-1)
    if operation == "erf" and library is np:
        from scipy.special import erf  # slow to load, and few lifts need it

        return erf(*operands)
    return getattr(library, operation)(*operands)
