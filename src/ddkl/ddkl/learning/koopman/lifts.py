"""The two lifts, as programs whose constants are still to be learned."""

from collections.abc import Mapping
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from ddkl.arrays import Array
from ddkl.learning.koopman.builder import Builder
from ddkl.learning.koopman.tracing import trace
from ddkl.model.program import ProgramLift, run

WIDTH = 32  # of the hidden layers
GAIN = 2.0  # over torch's first weights, with which every feature starts nearly straight
FEATURES = 32  # that the default lift adds to the states
INPUT_FEATURES = 8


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


def state_lift(samples: Array, seed: int, module: nn.Module | None) -> TrainableLift:
    """z = [x; features(x); 1], with x and the features standardised."""
    builder, n = Builder(samples), samples.shape[1]
    states = builder.standardised(builder.argument)
    if module is None:
        module = _network(seed, n, max(WIDTH, 4 * n), WIDTH, FEATURES)
    features = builder.standardised(trace(module, builder.argument))
    builder.concatenate(states, features, builder.constant([1.0]))
    return TrainableLift("state", builder)


def input_lift(m: int, seed: int) -> TrainableLift:
    """w = [t; features(t)], where t is the inputs after their curves."""
    builder = Builder(np.zeros((2, m)))
    features = trace(_network(seed + 1, m, WIDTH // 2, INPUT_FEATURES), builder.argument)
    builder.concatenate(builder.argument, features)
    return TrainableLift("input", builder)


def _network(seed: int, *widths: int) -> nn.Module:
    """Drawn by NumPy, which gives the same on any computer and leaves torch's generator alone."""
    random, layers = np.random.default_rng(seed), list[nn.Module]()
    for inputs, outputs in pairwise(widths):
        layer = nn.Linear(inputs, outputs, device="meta")
        layer.weight, layer.bias = (
            nn.Parameter(torch.tensor(GAIN * random.uniform(-1, 1, shape) / inputs**0.5))
            for shape in ((outputs, inputs), outputs)
        )
        layers += [layer, nn.Tanh()]
    return nn.Sequential(*layers[:-1])
