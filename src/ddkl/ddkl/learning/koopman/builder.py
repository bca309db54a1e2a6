"""Writing a lift's program step by step."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ddkl.arrays import Array
from ddkl.model.program import ARGUMENT, CONSTANT, ProgramLift, Step, apply


class Standardiser(NamedTuple):
    """The places of a step, and of the two constants that will standardise its result."""

    source: int
    mean: int
    deviation: int


@dataclass(frozen=True, eq=False)
class Value:
    """An array of any shape, made of the entries `index` of the result of the step at `place`."""

    builder: "Builder"
    place: int
    index: NDArray[np.intp]

    def flat(self) -> int:
        """The place of a step whose result is these entries, in order."""
        builder, index = self.builder, self.index.ravel()
        if np.array_equal(index, np.arange(builder.size_of(self.place))):
            return self.place
        return builder.step("columns", self.place, builder.constant(index).place).place

    def reshape(self, shape: tuple[int, ...]) -> "Value":
        return Value(self.builder, self.place, self.index.reshape(shape))

    def apply(self, operation: str, *others: "Value | ArrayLike") -> "Value":
        """An element-wise operation, with NumPy's broadcasting."""
        builder = self.builder
        values = [self, *(x if isinstance(x, Value) else builder.constant(x) for x in others)]
        shape = np.broadcast_shapes(*(value.index.shape for value in values))
        spread = (
            x if x.index.size == 1 else Value(builder, x.place, np.broadcast_to(x.index, shape))
            for x in values
        )
        return builder.step(operation, *(value.flat() for value in spread)).reshape(shape)

    def __add__(self, other: "Value | float") -> "Value":
        return self.apply("add", other)

    def __sub__(self, other: "Value | float") -> "Value":
        return self.apply("subtract", other)

    def __mul__(self, other: "Value | float") -> "Value":
        return self.apply("multiply", other)

    def __matmul__(self, matrix: Array) -> "Value":
        return self.builder.step("linear", self.flat(), self.builder.constant(matrix.T).place)

    def __truediv__(self, other: "Value | float") -> "Value":
        return self.apply("divide", other)


class Builder:
    """Runs each new step on some `samples` of the argument, and so knows the size of its result.

    Attributes:
        trainable: The shape of each constant that training may change, by its place.
    """

    def __init__(self, samples: Array) -> None:
        self.steps, self.results = [Step(ARGUMENT)], [samples]
        self.constants: dict[int, Array] = {}
        self.trainable: dict[int, tuple[int, ...]] = {}
        self.standardisers: list[Standardiser] = []
        self.argument = self._whole(0)
        self._standardised: dict[int, Value] = {}

    def size_of(self, place: int) -> int:
        return self.results[place].shape[-1]

    def varies(self, place: int) -> bool:
        """The step's result depends on the argument."""
        return self.results[place].ndim == 2

    def is_learned(self, place: int) -> bool:
        """The step's result depends on something trainable."""
        reached = {place}
        for earlier in range(place, 0, -1):
            if earlier in reached:
                reached.update(self.steps[earlier].operands)
        return not reached.isdisjoint(self.trainable)

    def step(self, operation: str, *operands: int) -> Value:
        with np.errstate(all="ignore"):
            self.results.append(apply(operation, [self.results[place] for place in operands]))
        self.steps.append(Step(operation, operands))
        return self._whole(len(self.steps) - 1)

    def constant(self, values: ArrayLike, trainable: bool = False) -> Value:
        array, place = np.array(values, np.float64), len(self.steps)
        self.steps.append(Step(CONSTANT))
        self.results.append(array.ravel())
        self.constants[place] = array.ravel()
        if trainable:
            self.trainable[place] = array.shape
        return self._whole(place).reshape(array.shape)

    def concatenate(self, *values: Value) -> Value:
        """All their entries in one vector. A constant is repeated for every sample."""
        places = [value.flat() for value in values]
        if any(map(self.varies, places)):
            for i, place in enumerate(places):
                if not self.varies(place):
                    zero = Value(self, 0, np.array(0)) * 0.0
                    places[i] = self.step("add", place, zero.place).place
        return self.step("concatenate", *places)

    def standardised(self, value: Value) -> Value:
        """Less its mean and over its deviation, which are 0 and 1 until the data is known."""
        source = value.flat()
        if source not in self._standardised:
            size = self.size_of(source)
            mean, deviation = self.constant(np.zeros(size)), self.constant(np.ones(size))
            self.standardisers.append(Standardiser(source, mean.place, deviation.place))
            self._standardised[source] = (self._whole(source) - mean) / deviation
        return self._standardised[source].reshape(value.index.shape)

    def inserted(self, program: ProgramLift, argument: Value) -> Value:
        """The result of another program for `argument`."""
        places = [argument.flat()]
        for place, (operation, operands) in enumerate(program.steps[1:], 1):
            if operation == CONSTANT:
                places.append(self.constant(program.constants[place]).place)
            else:
                places.append(self.step(operation, *(places[each] for each in operands)).place)
        return self._whole(places[-1])

    def program(self) -> ProgramLift:
        """Its result is that of the last step."""
        return ProgramLift(self.size_of(0), tuple(self.steps), self.constants)

    def _whole(self, place: int) -> Value:
        return Value(self, place, np.arange(self.size_of(place)))
