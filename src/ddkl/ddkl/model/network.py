"""The step of a system that is no boat, and the observer that finds its hidden states."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from ddkl.arrays import Array
from ddkl.model.program import ProgramLift

REACH = 10.0  # deviations from the mean, beyond which a user's features are level


@dataclass(frozen=True, eq=False)
class Network:
    """A state-space model that lifts anew at each step, with features that mix states and inputs.

    y is the measured state and u the input, both standardised, and u ends in a 1. The state x is y,
    followed by the hidden states. All are rows:

        x⁺ = x + [x; u; tanh([x; u] · layer); known(y)] · weights

    Attributes:
        mean, deviation: Of the measured states and then the inputs.
        first: The hidden states are first guessed as [y; u] · first.
        gain: Each later measurement adds its error · gain to x.
        known: A user's features, of the measured states in their own units.
    """

    mean: Array
    deviation: Array
    layer: Array
    weights: Array
    first: Array
    gain: Array
    known: ProgramLift | None = None

    @property
    def hidden(self) -> int:
        return self.first.shape[1]

    def observe(self, measured: Array, inputs: Array) -> Array:
        """(N, P, order) the states, from (N, P, n) measured ones and P - 1 or more inputs."""
        n, inputs = len(self.gain), self._standard_inputs(inputs)
        y = (measured - self.mean[:n]) / self.deviation[:n]
        # With one sample and no input, the mean input is the best guess.
        u = inputs[:, 0] if inputs.shape[1] else np.eye(inputs.shape[2])[[-1] * len(y)]
        states = [np.c_[y[:, 0], np.c_[y[:, 0], u] @ self.first]]
        for k in range(1, y.shape[1]):
            expected = self._step(states[-1], inputs[:, k - 1])
            states.append(expected + (y[:, k] - expected[:, :n]) @ self.gain)
        return np.stack(states, axis=1)

    def run(self, state: Array, inputs: Array) -> Array:
        """(N, H, n) the measured states that follow an (N, order) state under (N, H, m) inputs."""
        n, inputs = len(self.gain), self._standard_inputs(inputs)
        predicted = np.empty((*inputs.shape[:2], n))
        for k in range(inputs.shape[1]):
            state = self._step(state, inputs[:, k])
            predicted[:, k] = state[:, :n]
        return self.mean[:n] + self.deviation[:n] * predicted

    def tensors(self) -> dict[str, Array]:
        known = self.known.tensors() if self.known else {}
        own = {name: values for name, values in vars(self).items() if name != "known"}
        return own | {f"known.{name}": values for name, values in known.items()}

    @classmethod
    def from_tensors(cls, tensors: Mapping[str, Array]) -> Self:
        """Raises KeyError or ValueError where they do not make one."""
        known = {n.removeprefix("known."): x for n, x in tensors.items() if n.startswith("known.")}
        own = {field.name: tensors[field.name] for field in fields(cls) if field.name != "known"}
        return cls(**own, known=ProgramLift.from_tensors(known) if known else None)

    def _standard_inputs(self, inputs: Array) -> Array:
        n = len(self.gain)
        standard = (inputs - self.mean[n:]) / self.deviation[n:]
        return np.concatenate([standard, np.ones((*inputs.shape[:2], 1))], axis=-1)

    def _step(self, x: Array, u: Array) -> Array:
        both, n = np.concatenate([x, u], axis=-1), len(self.gain)
        lifted = [both, np.tanh(both @ self.layer)]
        if self.known:
            bounded = self.mean[:n] + self.deviation[:n] * x[:, :n].clip(-REACH, REACH)
            lifted.append(self.known(bounded))
        return x + np.concatenate(lifted, axis=-1) @ self.weights
