"""A system's two predictors, as differentiable functions of their flat parameters.

Everything here is standardised, and the inputs u end in a constant 1. The state x is the measured
one, y, followed by hidden states. `ddkl.model` predicts the same without torch.

Parameters are (p,), or (W, p) with a copy for each window. Signals then are (W, steps, columns).
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import torch
from numpy.typing import ArrayLike
from torch import Tensor

from ddkl.arrays import Array
from ddkl.layout import Layout
from ddkl.learning.koopman.lifts import Features
from ddkl.model.network import REACH


class Recursion(NamedTuple):
    """A predictor with its parameters in place.

    Attributes:
        start: The first state, from what is given of it and from the first input.
        step: The next state, from the last, its input and perhaps the error of its measured part.
    """

    start: Callable[[Tensor, Tensor], Tensor]
    step: Callable[[Tensor, Tensor, Tensor | None], Tensor]


@dataclass(frozen=True, eq=False)
class Predictor:
    """What both have: x⁺ = x + pace · ([x; u] · linear + …).

    Attributes:
        measured, inputs: How many there are, the latter with the 1.
        pace: Each state's typical change in a step, so that parameters are near 1 at any rate.
        units: Of the tanh layer.
        features: A user's lift or the built-in one, if the predictor has any.
    """

    measured: int
    inputs: int
    pace: Array
    units: int
    features: Features | None = None

    @property
    def order(self) -> int:
        return len(self.pace)

    @cached_property
    def layout(self) -> Layout:
        return Layout(linear=(self.order + self.inputs, self.order), **self._shapes())

    def transition(self, parameters: Array) -> Array:
        """The linear part's map from one state to the next, for rows."""
        linear = self.layout.split(parameters)["linear"]
        return np.eye(self.order) + linear[: self.order] * self.pace

    def filled(self, **parts: ArrayLike) -> Array:
        """Parameters that are zero but for these parts."""
        return self.layout.join(dict.fromkeys(self.layout.shapes, 0) | parts)

    def recursion(self, parameters: Tensor) -> Recursion:
        raise NotImplementedError

    def _shapes(self) -> Mapping[str, tuple[int, ...]]:
        raise NotImplementedError

    def _parts(self, parameters: Tensor) -> dict[str, Tensor]:
        parts = self.layout.split(parameters.movedim(-1, 0))
        if parameters.ndim == 1:
            return parts
        return {name: part.movedim(-1, 0) for name, part in parts.items()}


class Relifted(Predictor):
    """Lifts anew at each step, with features that mix states and inputs:

        x ← x + (y − measured part of x) · gain        while there are measurements
        x⁺ = x + pace · [x; u; tanh([x; u] · layer); features(y)] · [linear; output; known]

    The features keep their first weights. The first hidden states are [y; u] · first.
    """

    def _shapes(self) -> Mapping[str, tuple[int, ...]]:
        n, hidden = self.measured, self.order - self.measured
        return {
            "output": (self.units, self.order),
            "known": (self.features.size if self.features else 0, self.order),
            "layer": (self.order + self.inputs, self.units),
            "own_gain": (1, n),
            "hidden_gain": (n, hidden),
            "first": (n + self.inputs, hidden),
        }

    def gain(self, parts: Mapping[str, Tensor]) -> Tensor:
        """An error as large as a measured state's pace moves a hidden one by about a unit of it."""
        n, pace = self.measured, torch.from_numpy(self.pace)
        hidden = parts["hidden_gain"] * (pace[n:] / pace[:n, None]).clamp(min=1)
        return torch.cat([parts["own_gain"] * torch.eye(n), hidden], dim=-1)

    def weights(self, parts: Mapping[str, Tensor]) -> Tensor:
        stacked = torch.cat([parts["linear"], parts["output"], parts["known"]], dim=-2)
        return stacked * torch.from_numpy(self.pace)

    def recursion(self, parameters: Tensor) -> Recursion:
        parts = self._parts(parameters)
        gain, weights, layer = self.gain(parts), self.weights(parts), parts["layer"]

        def start(y: Tensor, u: Tensor) -> Tensor:
            return torch.cat([y, torch.cat([y, u], -1) @ parts["first"]], -1)

        def step(x: Tensor, u: Tensor, error: Tensor | None) -> Tensor:
            x = x if error is None else x + error @ gain
            both, y = torch.cat([x, u], -1), x[..., : self.measured]
            known = [self.features({}, y.clamp(-REACH, REACH))] if self.features else []
            return x + torch.cat([both, (both @ layer).tanh(), *known], -1) @ weights

        return Recursion(start, step)


class Lifted(Predictor):
    """The Koopman model proper, which lifts once: z = [x; features(x)], and then

        z⁺ = z + pace · [z; u; tanh(u · layer)] · [linear; output]

    It is given its whole first state x, so it has no observer.
    """

    def _shapes(self) -> Mapping[str, tuple[int, ...]]:
        lift = {name: x.shape for name, x in self.features.first.items()} if self.features else {}
        return {"output": (self.units, self.order), "layer": (self.inputs, self.units), **lift}

    def weights(self, parts: Mapping[str, Tensor]) -> Tensor:
        return torch.cat([parts["linear"], parts["output"]], -2) * torch.from_numpy(self.pace)

    def recursion(self, parameters: Tensor) -> Recursion:
        parts = self._parts(parameters)
        weights = self.weights(parts)

        def start(x: Tensor, _: Tensor) -> Tensor:
            if not self.features:
                return x
            return torch.cat([x, self.features(parts, x[..., : self.measured])], -1)

        def step(z: Tensor, u: Tensor, _: Tensor | None) -> Tensor:
            return z + torch.cat([z, u, (u @ parts["layer"]).tanh()], -1) @ weights

        return Recursion(start, step)


def random_layer(inputs: int, units: int, random: np.random.Generator) -> Array:
    """Weights for standardised `inputs`, of which the last is the constant 1."""
    layer = random.normal(size=(inputs, units))
    layer[:-1] /= math.sqrt(max(inputs - 1, 1))
    return layer
