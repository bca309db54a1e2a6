"""The model {A, B, C, θ}, and predicting with it."""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ddkl.arrays import Array, checked_rows
from ddkl.errors import InputError
from ddkl.model.lift import HullLift, NetworkLift
from ddkl.model.thrust import ThrustCurves

AGREEMENT = 0.002  # m/s and rad/s: models whose 1 s predictions differ by less count as one
WRONG_UNITS = 10.0  # no command that is meant as a share of full thrust is this large


@dataclass(frozen=True, eq=False)
class Memory:
    """How the past reaches into the next step. The default is no memory at all.

    Attributes:
        delay: Seconds before a command starts to act.
        lag: Time constant in seconds with which thrust then follows it.
        velocity_gain: (3,) share of each prediction error that corrects the velocity; below 1,
            earlier samples smooth a noisy last one.
        drift_gain: (3,) share of each prediction error that is taken for an outside push.
        drift_decay: (3,) share of that push that is left one step later.
    """

    delay: float = 0.0
    lag: float = 0.0
    velocity_gain: Array = field(default_factory=lambda: np.ones(3))
    drift_gain: Array = field(default_factory=lambda: np.zeros(3))
    drift_decay: Array = field(default_factory=lambda: np.zeros(3))


@dataclass(frozen=True)
class Origin:
    """Where a model came from: `agents` are those whose data it holds, `missing` the rest."""

    method: str = "default"
    run: str = ""
    agents: tuple[str, ...] = ()
    missing: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Evidence:
    """What the logs taught the default learner, so that it can go on without them.

    Attributes:
        parameters: (n,) its flat parameters.
        information: (n (n + 1) / 2,) the upper triangle of the inverse of their covariance.
    """

    parameters: Array
    information: Array


@dataclass(frozen=True, eq=False)
class Model:
    """A boat's dynamics: g(s⁺) = A g(s) + B w and s = C g(s).

    s is the body velocity divided by `scale`, and w the thrust that acts during the step: the
    commands after `curves` and after the delay and lag of `memory`. Predictions lift anew at
    every step.

    Attributes:
        dt: The step in seconds.
        velocity_range: (2, 3) the lowest and highest velocities of the training data.
    """

    dt: float
    A: Array
    B: Array
    C: Array
    lift: HullLift | NetworkLift
    curves: ThrustCurves
    scale: Array
    velocity_range: Array
    memory: Memory = field(default_factory=Memory)
    origin: Origin = field(default_factory=Origin)
    evidence: Evidence | None = None

    def predict(self, velocities: ArrayLike, commands: ArrayLike) -> Array:
        """Predict the next H velocities, (H, 3), from P measured ones.

        Args:
            velocities: (P, 3) surge, sway and yaw rate, `dt` apart, with P >= 1.
            commands: (P - 1 + H, 2) left and right; row k acts from sample k. Beyond ±1 they
                saturate.
        """
        velocities = checked_rows("velocities", velocities, 3)
        commands = checked_rows("commands", commands, 2)
        if not 1 <= len(velocities) <= len(commands) + 1:
            raise InputError(
                "predict needs P >= 1 velocities and P - 1 + H commands, "
                f"not {len(velocities)} and {len(commands)}"
            )
        if (abs(commands) > WRONG_UNITS).any():
            raise InputError("commands run from -1 to 1; these look like PWM, newtons or percent")
        return self.predict_many(velocities[None], commands[None])[0]

    def predict_many(self, velocities: Array, commands: Array) -> Array:
        """`predict` for N windows at once, unchecked: (N, P, 3), (N, P - 1 + H, 2) to (N, H, 3)."""
        memory, past = self.memory, velocities.shape[1] - 1
        thrust = self.acting_thrust(commands)
        velocity, drift = velocities[:, 0], np.zeros(3)
        predicted = np.empty((len(commands), commands.shape[1] - past, 3))
        for k in range(commands.shape[1]):
            velocity = self.step(velocity, thrust[:, k]) + drift
            drift = memory.drift_decay * drift
            if k < past:
                error = velocities[:, k + 1] - velocity
                velocity = velocity + memory.velocity_gain * error
                drift = drift + memory.drift_gain * error
            else:
                predicted[:, k - past] = velocity
        return predicted

    def acting_thrust(self, commands: Array) -> Array:
        """(N, T, 2) commands to the thrust during each step, the first having been held before."""
        thrust = self.curves.thrust(commands)
        whole, part = divmod(self.memory.delay / self.dt, 1)
        sent = np.arange(commands.shape[1]) - int(whole)
        thrust = (1 - part) * thrust[:, sent.clip(0)] + part * thrust[:, (sent - 1).clip(0)]
        if self.memory.lag > 0:
            kept = math.exp(-self.dt / self.memory.lag)
            for k in range(1, commands.shape[1]):
                thrust[:, k] += kept * (thrust[:, k - 1] - thrust[:, k])
        return thrust

    def step(self, velocities: Array, thrust: Array) -> Array:
        """(..., 3) velocities one step on, under (..., 2) acting thrust."""
        return self.lift(velocities / self.scale) @ self.readout.T + thrust @ self.thrust_gain.T

    @cached_property
    def readout(self) -> Array:
        """(3, lift size): the lifted state's part in the next velocity, in SI units."""
        return self.scale[:, None] * (self.C @ self.A)

    @cached_property
    def thrust_gain(self) -> Array:
        """(3, 2): the thrust's part in the next velocity, in SI units."""
        return self.scale[:, None] * (self.C @ self.B)
