"""The features of the measured states, as a program whose weights are still to be learned."""

from collections.abc import Mapping

import numpy as np
import torch
from torch import Tensor, nn

from ddkl.arrays import Array
from ddkl.distributed.consensus import Group
from ddkl.distributed.rounds import Rounds
from ddkl.errors import InputError
from ddkl.layout import Layout
from ddkl.learning.columns import agree_on_moments
from ddkl.learning.koopman.builder import Builder
from ddkl.learning.koopman.tracing import trace
from ddkl.model.program import ProgramLift, run

WIDTH = 24  # of each of the built-in lift's two layers
GAIN = 2.0  # over torch's first weights, with which every feature starts nearly straight


class Sines(nn.Module):
    """The built-in lift: two layers of sines, each of which is a feature.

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


class Features:
    """A module's result, standardised. Call `measure` or `adopt` before all else.

    Args:
        samples: Some states, on which the module is traced.

    Attributes:
        first: The weights that learning may change, by name, as they are at first.
        statistics: The layout of the means and deviations that standardise.

    Raises:
        InputError: The module cannot be saved, or does not fit the states.
    """

    def __init__(self, module: nn.Module, samples: Array) -> None:
        self._builder = builder = Builder(samples)
        builder.standardised(trace(module, builder.argument))
        self.size = builder.size_of(-1)
        self.first = {
            str(place): builder.constants[place].reshape(shape)
            for place, shape in builder.trainable.items()
        }
        places = [place for _, *two in builder.standardisers for place in two]
        self.statistics = Layout(**{str(p): builder.constants[p].shape for p in places})

    def measure(self, group: Group, states: Array) -> Rounds[Array]:
        """The statistics of all agents' `states`, each found with those before it in place."""
        builder, found = self._builder, dict(self._builder.constants)
        for source, mean, deviation in builder.standardisers:
            with np.errstate(all="ignore"):
                rows = run(builder.steps[: source + 1], found, states)
            if not (abs(rows) < 1e30).all():
                raise InputError("the lift gives NaN or infinity for some of the states")
            found[mean], spread = yield from agree_on_moments(group, rows)
            found[deviation] = np.where(spread > 0, spread, 1.0)
        return self.statistics.join({str(place): values for place, values in found.items()})

    def adopt(self, statistics: Array, mean: Array, deviation: Array) -> None:
        """Take what `measure` found, and how the states are standardised."""
        found = {int(place): values for place, values in self.statistics.split(statistics).items()}
        self._constants = {p: torch.tensor(x) for p, x in (self._builder.constants | found).items()}
        self._mean, self._deviation = torch.tensor(mean), torch.tensor(deviation)

    def __call__(self, weights: Mapping[str, Tensor], standard: Tensor) -> Tensor:
        """Of standardised states, with these `weights` in place of the first."""
        states = self._mean + self._deviation * standard
        return run(self._builder.steps, self._with(weights), states, torch)

    def program(self, weights: Mapping[str, Tensor]) -> ProgramLift:
        """In NumPy, for states in the user's units."""
        values = {place: constant.numpy() for place, constant in self._with(weights).items()}
        return ProgramLift(self._builder.size_of(0), tuple(self._builder.steps), values)

    def _with(self, weights: Mapping[str, Tensor]) -> dict[int, Tensor]:
        given = weights.keys() & self.first.keys()
        return self._constants | {int(name): weights[name].flatten() for name in given}


def _layer(inputs: int, outputs: int, random: np.random.Generator) -> nn.Linear:
    """Drawn by NumPy, which gives the same on any computer and leaves torch's generator alone."""
    layer = nn.Linear(inputs, outputs, device="meta")
    layer.weight, layer.bias = (
        nn.Parameter(torch.tensor(GAIN * random.uniform(-1, 1, shape) / inputs**0.5))
        for shape in ((outputs, inputs), outputs)
    )
    return layer
