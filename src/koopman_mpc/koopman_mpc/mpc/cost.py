"""The cost of a plan: small named terms, each with its weights. Costs are in metres times seconds.

A term's fields are its weights, with the values that suit the way to a goal. `guidance.weights` has
those of the other tasks.
"""

import math
from dataclasses import dataclass

import casadi as ca
import numpy as np

from koopman_mpc.codegen.records import Layout, Record, Symbols, layout
from koopman_mpc.mpc.horizon import Horizon
from koopman_mpc.mpc.term import Cost, Knot, Term
from koopman_mpc.plant.equations import MEASURED, POSE, Sizes
from koopman_mpc.plant.performance import trusted_range

LEVER = 2.0  # metres that a radian of heading counts as
WALLS = 3  # the nearest edges of fence and obstacles that a stage keeps clear of
HINGE_ROUNDING = 0.3
IDLE_THRUST = 0.05  # below which power is rounded off to a square
YAW, SURGE, YAW_RATE = 2, 3, 5  # places in a state, and in an error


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

    def weigh(self, own: Record, horizon: Horizon, stages: Record) -> None:
        boat = horizon.performance
        speed = self.stopping * (boat.surge_time + boat.slew_time)
        turning = self.stopping * LEVER * (boat.yaw_time + boat.slew_time)
        own["weights"] = self.along, self.across, self.heading, speed, speed, turning
        own["huber_delta"], own["seconds"] = self.huber_delta, horizon.rising_spans(self.lateness)
        own["seconds"][-1] += self.terminal * own["seconds"].sum()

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

    def weigh(self, own: Record, horizon: Horizon, stages: Record) -> None:
        own["weight"] = np.sqrt(self.weight * horizon.rising_spans(self.lateness))

    def residuals(self, knot: Knot, own: Symbols) -> ca.SX:
        return own.weight * knot.error[YAW]


@dataclass(frozen=True)
class Velocity(Term):
    """How far the surge over the ground and the yaw rate are from the task's `targets`."""

    weight: float = 0.0

    def parameters(self, sizes: Sizes) -> Layout:
        return layout(targets=2, weights=2)

    def weigh(self, own: Record, horizon: Horizon, stages: Record) -> None:
        own["weights"] = np.sqrt(self.weight * horizon.spans)[:, None] * (1, LEVER)

    def residuals(self, knot: Knot, own: Symbols) -> ca.SX:
        return own.weights * (knot.error[[SURGE, YAW_RATE]] - own.targets)


@dataclass(frozen=True)
class Power(Term):
    """A propeller's power grows with its thrust to the power of 1.5."""

    price: float = 0.1  # of full power, in seconds at top speed

    def parameters(self, sizes: Sizes) -> Layout:
        return layout(weight=())

    def weigh(self, own: Record, horizon: Horizon, stages: Record) -> None:
        own["weight"] = np.sqrt(self.price * horizon.lengths)

    def residuals(self, knot: Knot, own: Symbols) -> ca.SX:
        return own.weight * knot.thrust / (knot.thrust**2 + IDLE_THRUST**2) ** (1 / 8)


@dataclass(frozen=True)
class ThrustRate(Term):
    """Moving the thrusters wears them, and each reversal costs a pause.

    The price rises with that pause, or slow motors would be sent to and fro and give nothing.
    """

    price: float = 0.05  # of a change by full thrust in a second, in seconds at top speed
    slew_price: float = 2.0  # keeps a plan from counting on changes that `max_rate` forbids

    def parameters(self, sizes: Sizes) -> Layout:
        return layout(weight=())

    def weigh(self, own: Record, horizon: Horizon, stages: Record) -> None:
        boat, spans = horizon.performance, horizon.spans
        price = self.price * (1 + boat.pause**2) + self.slew_price * boat.slew_time**2
        # A plan follows the last one by its first span, and has no thrust at its end.
        own["weight"] = np.sqrt(price * boat.ahead / np.array([spans[0], *spans[:-2], math.inf]))

    def residuals(self, knot: Knot, own: Symbols) -> ca.SX:
        return own.weight * (knot.thrust - knot.previous_thrust)


@dataclass(frozen=True)
class TrainedRange(Term):
    """Keeps the model's states where it has seen data. `guidance.reserve` may widen that."""

    stiffness: float = 30.0  # per width of the range

    def parameters(self, sizes: Sizes) -> Layout:
        return layout(**dict.fromkeys(("low", "high", "weights"), sizes.model_states))

    def weigh(self, own: Record, horizon: Horizon, stages: Record) -> None:
        own["low"], own["high"] = low, high = trusted_range(horizon.model)
        # Slow motors can do little about the first stages, and would only be thrown to and fro.
        times = horizon.times[:, None] + horizon.spans[0]
        reach = times / (times + horizon.performance.pause)
        own["weights"] = self.stiffness * reach / (high - low).clip(0.2)

    def residuals(self, knot: Knot, own: Symbols) -> ca.SX:
        states = knot.state[POSE:]
        return _hinge(
            ca.vertcat(own.weights * (states - own.high), own.weights * (own.low - states))
        )


@dataclass(frozen=True)
class Walls(Term):
    """How far the boat is past each of the task's walls a x + b y ≤ c, where |(a, b)| = 1.

    A penalty keeps the problem solvable wherever wind or a person has put the boat.
    """

    stiffness: float = 10.0  # per metre

    def parameters(self, sizes: Sizes) -> Layout:
        return layout(walls=(WALLS, 3), weight=())

    def weigh(self, own: Record, horizon: Horizon, stages: Record) -> None:
        own["weight"] = self.stiffness

    def residuals(self, knot: Knot, own: Symbols) -> ca.SX:
        return _hinge(own.weight * own.walls @ ca.vertcat(knot.state[:2], -1))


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

    def weigh(self, own: Record, horizon: Horizon, stages: Record) -> None:
        swing = np.cumsum(stages["tracking"]["seconds"][::-1])[::-1] * horizon.lengths
        turn_rate = horizon.performance.turn_rate
        own["state"][:, YAW] = self.yaw * swing
        own["state"][:, YAW_RATE] = self.yaw_rate * horizon.lengths / turn_rate**2
        own["thrust"] = self.thrust * swing[:, None]

    def expand(self, knot: Knot, own: Symbols) -> tuple[ca.SX, ca.SX]:
        return ca.SX(0), ca.diag(ca.vertcat(own.thrust, own.state, 0 * knot.previous_thrust))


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


def _hinge(excess: ca.SX) -> ca.SX:
    return (excess + ca.sqrt(excess**2 + HINGE_ROUNDING**2)) / 2
