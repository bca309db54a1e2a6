"""The cost of a plan: small named terms, each with its weights. Costs are in metres times seconds.

A term's fields are its weights, with the values that suit the way to a goal. `guidance.weights` has
those of the other tasks.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple, Self

import casadi as ca
import numpy as np

from ddkl.arrays import Array
from koopman_mpc.codegen.records import Layout, Record, Symbols, layout
from koopman_mpc.mpc.horizon import Horizon
from koopman_mpc.plant.dynamics import full_thrust
from koopman_mpc.plant.equations import MEASURED, POSE, Sizes
from koopman_mpc.plant.performance import trusted_range

LEVER = 2.0  # metres that a radian of heading counts as
WALLS = 3  # the nearest edges of fence and obstacles that a stage keeps clear of
HINGE_ROUNDING = 0.3
IDLE_THRUST = 0.05  # below which power is rounded off to a square
YAW, SURGE, YAW_RATE = 2, 3, 5  # places in a state, and in an error


class Knot(NamedTuple):
    """Where a stage begins.

    Attributes:
        error: That of the pose, along and across the reference and in heading, and then surge,
            sway and yaw rate over the ground.
    """

    thrust: ca.SX
    state: ca.SX
    previous_thrust: ca.SX
    error: ca.SX

    @property
    def variables(self) -> ca.SX:
        """In the order of acados' Hessian."""
        return ca.vertcat(self.thrust, self.state, self.previous_thrust)


class Term:
    """Costs half the sum of its residuals' squares. `own` are its parameters in each stage."""

    def parameters(self, sizes: Sizes) -> Layout:
        raise NotImplementedError

    def weigh(self, own: Record, horizon: Horizon, cost: "Cost") -> None:
        """Turn the weights into parameters."""

    def residuals(self, knot: Knot, own: Symbols) -> ca.SX:
        raise NotImplementedError

    def expand(self, knot: Knot, own: Symbols) -> tuple[ca.SX, ca.SX]:
        """The cost, and its Gauss-Newton Hessian."""
        residuals = self.residuals(knot, own)
        slopes = ca.jacobian(residuals, knot.variables)
        return ca.sumsqr(residuals) / 2, slopes.T @ slopes

    def towards(self, other: Self, share: float) -> Self:
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return type(self)(*(own + share * (others - own) for own, others in pairs))


@dataclass(frozen=True)
class Tracking(Term):
    """The distance from the reference, by a pseudo-Huber loss: the last metre counts as much as
    the first. The boat neither dawdles nor gives up on a small sideways offset."""

    along: float = 1.0
    across: float = 1.5  # more, since it takes longer to undo
    heading: float = LEVER
    stopping: float = 0.3  # of the distance that it would take to stop
    huber_delta: float = 0.4  # metres, within which the loss is a square
    lateness: float = 3.0  # how much more an error counts at the horizon's end than now
    terminal: float = 1.0  # the share of the horizon's weight that stands for all later time

    def parameters(self, sizes: Sizes) -> Layout:
        return layout(seconds=(), huber_delta=(), weights=MEASURED)

    def seconds(self, horizon: Horizon) -> Array:
        """How long the error of each stage counts for."""
        seconds = horizon.spans * (1 + self.lateness * horizon.times / horizon.times[-1])
        seconds[-1] += self.terminal * seconds.sum()
        return seconds

    def weigh(self, own: Record, horizon: Horizon, cost: "Cost") -> None:
        boat = horizon.performance
        speed = self.stopping * (boat.surge_time + boat.slew_time)
        turning = self.stopping * LEVER * (boat.yaw_time + boat.slew_time)
        own["weights"] = self.along, self.across, self.heading, speed, speed, turning
        own["seconds"], own["huber_delta"] = self.seconds(horizon), self.huber_delta

    def residuals(self, knot: Knot, own: Symbols) -> ca.SX:
        return own.weights * knot.error

    def expand(self, knot: Knot, own: Symbols) -> tuple[ca.SX, ca.SX]:
        half_square, hessian = super().expand(knot, own)
        distance = ca.sqrt(2 * half_square + own.huber_delta**2)
        return own.seconds * distance, own.seconds / distance * hessian


@dataclass(frozen=True)
class Course(Term):
    """The heading's squared error, which turns the bow the way that the boat goes."""

    weight: float = 0.0
    lateness: float = 0.0  # as that of `Tracking`

    def parameters(self, sizes: Sizes) -> Layout:
        return layout(weight=())

    def weigh(self, own: Record, horizon: Horizon, cost: "Cost") -> None:
        growth = 1 + self.lateness * horizon.times / horizon.times[-1]
        own["weight"] = np.sqrt(self.weight * horizon.spans * growth)

    def residuals(self, knot: Knot, own: Symbols) -> ca.SX:
        return own.weight * knot.error[YAW]


@dataclass(frozen=True)
class Velocity(Term):
    """How far the surge over the ground and the yaw rate are from the task's `targets`."""

    weight: float = 0.0

    def parameters(self, sizes: Sizes) -> Layout:
        return layout(targets=2, weights=2)

    def weigh(self, own: Record, horizon: Horizon, cost: "Cost") -> None:
        own["weights"] = np.sqrt(self.weight * horizon.spans)[:, None] * (1, LEVER)

    def residuals(self, knot: Knot, own: Symbols) -> ca.SX:
        return own.weights * (knot.error[[SURGE, YAW_RATE]] - own.targets)


@dataclass(frozen=True)
class Power(Term):
    """A propeller's power grows with its thrust to the power of 1.5."""

    price: float = 0.1  # of full power, in seconds at top speed

    def parameters(self, sizes: Sizes) -> Layout:
        return layout(weight=())

    def weigh(self, own: Record, horizon: Horizon, cost: "Cost") -> None:
        own["weight"] = np.sqrt(self.price * horizon.lengths)

    def residuals(self, knot: Knot, own: Symbols) -> ca.SX:
        return own.weight * knot.thrust / (knot.thrust**2 + IDLE_THRUST**2) ** (1 / 8)


@dataclass(frozen=True)
class ThrustRate(Term):
    """Moving the thrusters wears them, and each reversal costs a pause."""

    price: float = 0.05  # of a change by full thrust in a second, in seconds at top speed
    slew_price: float = 2.0  # keeps a plan from counting on changes that `max_rate` forbids

    def parameters(self, sizes: Sizes) -> Layout:
        return layout(weight=())

    def weigh(self, own: Record, horizon: Horizon, cost: "Cost") -> None:
        boat, spans = horizon.performance, horizon.spans
        price = self.price + self.slew_price * boat.slew_time**2
        # A plan follows the last one by its first span, and has no thrust at its end.
        own["weight"] = np.sqrt(price * boat.ahead / np.array([spans[0], *spans[:-2], math.inf]))

    def residuals(self, knot: Knot, own: Symbols) -> ca.SX:
        return own.weight * (knot.thrust - knot.previous_thrust)


@dataclass(frozen=True)
class TrainedRange(Term):
    """Keeps the model's states where it has seen data."""

    stiffness: float = 30.0  # per width of the range

    def parameters(self, sizes: Sizes) -> Layout:
        return layout(**dict.fromkeys(("low", "high", "weights"), sizes.model_states))

    def weigh(self, own: Record, horizon: Horizon, cost: "Cost") -> None:
        own["low"], own["high"] = low, high = trusted_range(horizon.model)
        own["weights"] = self.stiffness / (high - low).clip(0.2)

    def residuals(self, knot: Knot, own: Symbols) -> ca.SX:
        states = knot.state[POSE:]
        return _hinge(
            ca.vertcat(own.weights * (states - own.high), own.weights * (own.low - states))
        )


@dataclass(frozen=True)
class Walls(Term):
    """How far the position is past each wall a x + b y ≤ c. The task sets and scales them.

    A penalty keeps the problem solvable wherever wind or a person has put the boat.
    """

    def parameters(self, sizes: Sizes) -> Layout:
        return layout(walls=(WALLS, 3))

    def residuals(self, knot: Knot, own: Symbols) -> ca.SX:
        return _hinge(own.walls @ ca.vertcat(knot.state[:2], -1))


@dataclass(frozen=True)
class Damping(Term):
    """Levenberg-Marquardt's, which costs nothing but keeps the solver's steps from overshooting.

    Gauss-Newton ignores that a turn swings all of the track after it. This stands in for that.
    """

    yaw: float = 0.3
    yaw_rate: float = 0.1
    thrust: float = 0.05

    def parameters(self, sizes: Sizes) -> Layout:
        return layout(thrust=sizes.inputs, state=sizes.states)

    def weigh(self, own: Record, horizon: Horizon, cost: "Cost") -> None:
        assert isinstance(cost, Weights)
        swing = np.cumsum(cost.tracking.seconds(horizon)[::-1])[::-1] * horizon.lengths
        turn_rate = horizon.performance.turn_rate
        own["state"][:, YAW] = self.yaw * swing
        own["state"][:, YAW_RATE] = self.yaw_rate * horizon.lengths / turn_rate**2
        own["thrust"] = self.thrust * swing[:, None]

    def expand(self, knot: Knot, own: Symbols) -> tuple[ca.SX, ca.SX]:
        return ca.SX(0), ca.diag(ca.vertcat(own.thrust, own.state, 0 * knot.previous_thrust))


@dataclass(frozen=True)
class Quadratic(Term):
    """The paper's Σ e′Q e + u′R u."""

    position: float = 300.0
    heading: float = 500.0
    velocity: float = 10.0
    terminal: float = 2.0  # times Q, at the horizon's end
    effort: float = 1e-3

    def parameters(self, sizes: Sizes) -> Layout:
        return layout(errors=MEASURED, thrust=sizes.inputs)

    def weigh(self, own: Record, horizon: Horizon, cost: "Cost") -> None:
        diagonal = np.repeat([self.position, self.heading, self.velocity], (2, 1, 3))
        own["errors"] = np.sqrt(2 * diagonal)
        own["errors"][-1] *= math.sqrt(self.terminal)
        own["thrust"] = math.sqrt(2 * self.effort) * full_thrust(horizon.model)

    def residuals(self, knot: Knot, own: Symbols) -> ca.SX:
        return ca.vertcat(own.errors * knot.error, own.thrust * knot.thrust)


@dataclass(frozen=True)
class ThrustDamping(Damping):
    """The same in each stage, for a horizon that is too short for a turn to matter."""

    thrust: float = 1.0

    def weigh(self, own: Record, horizon: Horizon, cost: "Cost") -> None:
        own["thrust"] = self.thrust


class Cost:
    """A choice of terms, as a dataclass. Each field names its term's parameters in a stage."""

    @property
    def terms(self) -> dict[str, Term]:
        return vars(self)

    def weigh(self, stages: Record, horizon: Horizon) -> None:
        for name, term in self.terms.items():
            term.weigh(stages[name], horizon, self)

    def towards(self, other: Self, share: float) -> Self:
        """Each weight, that share of the way to the other's."""
        pairs = zip(self.terms.values(), other.terms.values(), strict=True)
        return type(self)(*(own.towards(others, share) for own, others in pairs))


@dataclass(frozen=True)
class Weights(Cost):
    """The terms of the default preset."""

    tracking: Tracking = Tracking()
    course: Course = Course()
    velocity: Velocity = Velocity()
    power: Power = Power()
    thrust_rate: ThrustRate = ThrustRate()
    trained_range: TrainedRange = TrainedRange()
    geofence: Walls = Walls()
    damping: Damping = Damping()


@dataclass(frozen=True)
class PaperWeights(Cost):
    """The terms of the `paper` preset."""

    quadratic: Quadratic = Quadratic()
    damping: ThrustDamping = ThrustDamping()


def _hinge(excess: ca.SX) -> ca.SX:
    return (excess + ca.sqrt(excess**2 + HINGE_ROUNDING**2)) / 2
