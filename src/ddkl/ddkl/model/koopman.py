"""The model {A, B, C, θ}, and predicting with it."""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from ddkl.arrays import Array, checked_rows
from ddkl.columns import BOAT, Columns
from ddkl.errors import InputError
from ddkl.model.actuator import Actuator
from ddkl.model.curves import InputCurves
from ddkl.model.lift import Lift
from ddkl.model.network import Network
from ddkl.model.program import ProgramLift
from ddkl.text import counted

AGREEMENT = 0.002  # m/s and rad/s: models whose 1 s predictions differ by less count as one
WRONG_UNITS = 10.0  # times the curves' range: no command in the model's own units is this large
UNMEASURED_ERROR = 0.2  # of the thrust, where no learner has measured it: as sister boats differ


@dataclass(frozen=True, eq=False)
class Memory:
    """How the past reaches into the next step. The default is no memory at all.

    Attributes:
        delay: Seconds before a command starts to act.
        lag: Time constant in seconds with which thrust then follows it.
        velocity_gain: (n,) share of each prediction error that corrects the state; below 1,
            earlier samples smooth a noisy last one.
        drift_gain: (n,) share of each prediction error that is taken for an outside push.
        drift_decay: (n,) share of that push that is left one step later.
    """

    delay: float = 0.0
    lag: float = 0.0
    velocity_gain: Array | float = 1.0
    drift_gain: Array | float = 0.0
    drift_decay: Array | float = 0.0


@dataclass(frozen=True)
class Origin:
    """Where a model came from: `agents` are those whose data it holds, `missing` the rest."""

    method: str = "default"
    run: str = ""
    agents: tuple[str, ...] = ()
    missing: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Posterior:
    """What the logs taught a learner, so that it can go on without them.

    Attributes:
        parameters: (p,) its flat parameters.
        information: (p (p + 1) / 2,) the upper triangle of the inverse of their covariance.
        setup: Whatever else it must know to make sense of them, such as the order that it chose.
    """

    parameters: Array
    information: Array
    setup: Array = field(default_factory=lambda: np.empty(0))


@dataclass(frozen=True, eq=False)
class Model:
    """The dynamics of n states under m inputs: g(s⁺) = A g(s) + B w and s = C g(s).

    s is the state divided by `scale`, and w the thrust that acts during the step: the
    commands after `actuator`, `curves`, and the delay and lag of `memory`. Predictions lift anew at
    every step. With a `network`, that makes them, and g also takes its hidden states.

    Attributes:
        dt: The step in seconds.
        velocity_range: (2, n) the lowest and highest states of the training data.
        input_lift: Where there is one, w is its result for the thrust, and not the thrust itself.
        input_range: (2, m) the lowest and highest inputs of the training data. Beyond them the
            curves are a guess. By default it is the curves' whole span.
        thrust_error: (2, m) the relative standard deviation of each input's effect at the ends of
            that range.
    """

    dt: float
    A: Array
    B: Array
    C: Array
    lift: Lift
    curves: InputCurves
    scale: Array
    velocity_range: Array
    memory: Memory = Memory()
    origin: Origin = Origin()
    posterior: Posterior | None = None
    input_lift: ProgramLift | None = None
    columns: Columns = BOAT
    actuator: Actuator = field(default_factory=Actuator)
    input_range: Array = field(default_factory=lambda: np.empty(0))
    thrust_error: Array | float = UNMEASURED_ERROR
    network: Network | None = None

    def __post_init__(self) -> None:
        if not self.input_range.size:
            whole = np.outer(self.curves.knots[[0, -1]], np.ones(self.n_inputs))
            object.__setattr__(self, "input_range", whole)

    @property
    def n_states(self) -> int:
        return len(self.scale)

    @property
    def n_inputs(self) -> int:
        return len(self.curves.values)

    @property
    def hidden(self) -> int:
        """How many states there are besides the measured ones."""
        return self.network.hidden if self.network else 0

    def encode(self, states: ArrayLike, inputs: ArrayLike | None = None) -> Array:
        """(T, n) states to z, in which the model is z⁺ = z @ A.T + w @ B.T.

        Hidden states need successive samples with their `inputs`. The first rows are then a guess.
        """
        states = checked_rows("states", states, self.n_states)
        if not self.hidden:
            return self.lift(states / self.scale)
        if inputs is None:
            raise InputError(
                f"this model has {counted(self.hidden, 'hidden state')}, which only the past can "
                "tell: call encode(states, inputs) on successive samples, or fit with "
                f"order={self.n_states}"
            )
        inputs = self._checked_inputs("inputs", inputs)
        if len(states) - len(inputs) not in (0, 1) or not len(states):
            raise InputError(f"encode needs T states and T or T - 1 inputs, not {len(inputs)}")
        return self.lift(self._observed(states[None], inputs[None])[0])

    def encode_inputs(self, inputs: ArrayLike) -> Array:
        """(T, m) inputs to w. A model with a delay or a lag takes the rows as successive steps."""
        return self._lifted(self.acting_thrust(self._checked_inputs("inputs", inputs)[None])[0])

    def decode(self, z: ArrayLike) -> Array:
        """(T, lift size) lifted states back to (T, n) states. This is linear."""
        return checked_rows("z", z, self.lift.size) @ self.C.T * self.scale

    def predict(self, velocities: ArrayLike, commands: ArrayLike, relift: bool = True) -> Array:
        """The next (H, n) states, from (P, n) measured ones, `dt` apart, with P >= 1.

        `commands` are (P - 1 + H, m), and row k acts from sample k. Past the curves they saturate.
        All P samples serve to find the state. Without `relift`, that is lifted once, and
        z⁺ = A z + B w does the rest. One state or input may come, and then goes, as a flat array.

        The first command is taken to have long been held, so give slow motors 3 s of the past.
        """
        given, velocities = velocities, checked_rows("velocities", velocities, self.n_states)
        commands = self._checked_inputs("commands", commands)
        if not 1 <= len(velocities) <= len(commands) + 1:
            raise InputError(
                "predict needs P >= 1 velocities and P - 1 + H commands, "
                f"not {len(velocities)} and {len(commands)}"
            )
        predict = self.predict_many if relift else self.predict_linearly
        predicted = predict(velocities[None], commands[None])[0]
        return predicted[:, 0] if np.ndim(given) == 1 else predicted

    def predict_linearly(self, velocities: Array, commands: Array) -> Array:
        """As `predict_many`, but without lifting anew."""
        pushes = self._lifted(self.acting_thrust(commands))[:, velocities.shape[1] - 1 :]
        lifted = self.lift(self._observed(velocities, commands)[:, -1])
        predicted = np.empty((*pushes.shape[:2], self.n_states))
        for k in range(pushes.shape[1]):
            lifted = lifted @ self.A.T + pushes[:, k] @ self.B.T
            predicted[:, k] = lifted @ self.C.T * self.scale
        return predicted

    def predict_many(self, velocities: Array, commands: Array) -> Array:
        """`predict` for N windows at once, unchecked: (N, P, n), (N, P - 1 + H, m) to (N, H, n)."""
        memory, past = self.memory, velocities.shape[1] - 1
        if network := self.network:
            return network.run(network.observe(velocities, commands)[:, -1], commands[:, past:])
        thrust = self.acting_thrust(commands)
        velocity, drift = velocities[:, 0], np.zeros(self.n_states)
        predicted = np.empty((len(commands), commands.shape[1] - past, self.n_states))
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
        """(N, T, m) commands to the thrust during each step, the first having been held before."""
        saturated = commands.clip(*self.curves.knots[[0, -1]]).swapaxes(0, 1)
        thrust = self.curves.thrust(self.actuator.speeds(saturated, self.dt).swapaxes(0, 1))
        whole, part = divmod(self.memory.delay / self.dt, 1)
        sent = np.arange(commands.shape[1]) - int(whole)
        thrust = (1 - part) * thrust[:, sent.clip(0)] + part * thrust[:, (sent - 1).clip(0)]
        if self.memory.lag > 0:
            kept = math.exp(-self.dt / self.memory.lag)
            for k in range(1, commands.shape[1]):
                thrust[:, k] += kept * (thrust[:, k - 1] - thrust[:, k])
        return thrust

    def step(self, states: Array, thrust: Array) -> Array:
        """(..., n) states one step on, under (..., m) acting thrust."""
        push = self._lifted(thrust) @ self.thrust_gain.T
        return self.lift(states / self.scale) @ self.readout.T + push

    def thrust_deviation(self, thrust: Array) -> Array:
        """The standard deviation of (..., m) thrust. What exceeds the logs' may all be wrong."""
        logged = thrust.clip(*self.curves.thrust(self.input_range))
        below, above = np.broadcast_to(self.thrust_error, (2, self.n_inputs))
        return np.hypot(np.where(logged < 0, below, above) * logged, thrust - logged)

    def step_deviation(self, states: Array, thrust: Array) -> Array:
        """(..., n) the standard deviation of `step`, from what the logs left open.

        Each input's thrust has its own error. And where a state lies outside the logs' range, the
        dynamics may be off by as much as they change over the same distance inside it.
        """
        edge = states.clip(*self.velocity_range)
        mirrored = (2 * edge - states).clip(*self.velocity_range)
        variance = (self.step(edge, thrust) - edge - self.step(mirrored, thrust) + mirrored) ** 2
        pushed, deviation = self._lifted(thrust), self.thrust_deviation(thrust)
        for one in np.eye(self.n_inputs):
            weaker = self._lifted(thrust - one * np.sign(thrust) * deviation)
            variance += ((pushed - weaker) @ self.thrust_gain.T) ** 2
        return np.sqrt(variance)

    def _observed(self, states: Array, inputs: Array) -> Array:
        """(N, P, n + hidden) what the lift takes: the scaled states, and the hidden ones."""
        if not (self.network and self.hidden):
            return states / self.scale
        observed = self.network.observe(states, inputs)
        observed[..., : self.n_states] += self.network.mean[: self.n_states] / self.scale
        return observed

    def _lifted(self, thrust: Array) -> Array:
        return self.input_lift(thrust) if self.input_lift else thrust

    def _checked_inputs(self, name: str, given: ArrayLike) -> Array:
        inputs = checked_rows(name, given, self.n_inputs)
        if (
            self.columns == BOAT
            and (abs(inputs) > WRONG_UNITS * abs(self.curves.knots).max()).any()
        ):
            raise InputError("commands run from -1 to 1; these look like PWM, newtons or percent")
        return inputs

    @cached_property
    def readout(self) -> Array:
        """(n, lift size): the lifted state's part in the next state, in the user's units."""
        return self.scale[:, None] * (self.C @ self.A)

    @cached_property
    def thrust_gain(self) -> Array:
        """(n, size of w): w's part in the next state, in the user's units."""
        return self.scale[:, None] * (self.C @ self.B)
