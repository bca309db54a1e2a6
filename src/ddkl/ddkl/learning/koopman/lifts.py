"""The two lifts, as programs whose constants are still to be learned."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from ddkl.arrays import Array
from ddkl.learning.koopman.builder import Builder
from ddkl.learning.koopman.tracing import trace
from ddkl.model.program import ProgramLift, run

WIDTH = 24  # of each of the default lift's two layers
GAIN = 2.0  # over torch's first weights, with which every feature starts nearly straight
INPUT_WIDTH, INPUT_FEATURES = 12, 8


class TrainableLift:
    """`values` always means the lift's learned or measured constants, by the names used here.

    Attributes:
        weights: Those that training changes, at their first values.
        statistics: The means and deviations that standardise, as 0 and 1.
        standardisers: For each, the place of the step that it acts on, and its two names.
    """

    def __init__(self, name: str, builder: Builder) -> None:
        self._builder = builder
        self._names = {place: f"{name} {place}" for place in builder.constants}
        self._fixed = {
            p: torch.tensor(x, dtype=torch.float32) for p, x in builder.constants.items()
        }
        self.size = builder.size_of(-1)
        self.weights = {
            self._names[place]: builder.constants[place].reshape(shape)
            for place, shape in builder.trainable.items()
        }
        self.statistics = {
            self._names[place]: builder.constants[place]
            for _, *places in builder.standardisers
            for place in places
        }
        self.standardisers = [
            (source, self._names[mean], self._names[deviation])
            for source, mean, deviation in builder.standardisers
        ]

    def __call__(self, values: Mapping[str, Tensor], argument: Tensor) -> Tensor:
        given = {p: values[name].flatten() for p, name in self._names.items() if name in values}
        return run(self._builder.steps, self._fixed | given, argument, torch)

    def program(self, values: Mapping[str, Array], last: int | None = None) -> ProgramLift:
        """The lift in NumPy, or its part up to the step at `last`."""
        builder = self._builder
        given = {p: values[name].flatten() for p, name in self._names.items() if name in values}
        steps = builder.steps if last is None else builder.steps[: last + 1]
        return ProgramLift(builder.size_of(0), tuple(steps), builder.constants | given)


class Lifts(NamedTuple):
    state: TrainableLift
    input: TrainableLift


class Sines(nn.Module):
    """The default lift: two layers of sines, each of which is a feature.

    The first are Fourier features with learned frequencies. Unlike tanh, they do not level off at
    the edge of the data.
    """

    def __init__(self, n: int, seed: int) -> None:
        super().__init__()
        random, width = np.random.default_rng(seed), max(WIDTH, 4 * n)
        self.first, self.second = _layer(n, width, random), _layer(width, WIDTH, random)

    def forward(self, states: Tensor) -> Tensor:
        first = self.first(states).sin()
        return torch.cat([first, self.second(first).sin()], dim=1)


def state_lift(samples: Array, seed: int, module: nn.Module | None) -> TrainableLift:
    """z = [x; features(x); 1], with x and the features standardised."""
    builder, n = Builder(samples), samples.shape[1]
    states = builder.standardised(builder.argument)
    if module is None:
        module = Sines(n, seed)
    features = builder.standardised(trace(module, builder.argument))
    builder.concatenate(states, features, builder.constant([1.0]))
    return TrainableLift("state", builder)


def input_lift(m: int, seed: int) -> TrainableLift:
    """w = [t; features(t)], where t is the inputs after their curves."""
    builder, random = Builder(np.zeros((2, m))), np.random.default_rng(seed + 1)
    network = nn.Sequential(
        _layer(m, INPUT_WIDTH, random), nn.Tanh(), _layer(INPUT_WIDTH, INPUT_FEATURES, random)
    )
    builder.concatenate(builder.argument, trace(network, builder.argument))
    return TrainableLift("input", builder)


def _layer(inputs: int, outputs: int, random: np.random.Generator) -> nn.Linear:
    """Drawn by NumPy, which gives the same on any computer and leaves torch's generator alone."""
    layer = nn.Linear(inputs, outputs, device="meta")
    layer.weight, layer.bias = (
        nn.Parameter(torch.tensor(GAIN * random.uniform(-1, 1, shape) / inputs**0.5))
        for shape in ((outputs, inputs), outputs)
    )
    return layer
