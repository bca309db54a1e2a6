"""The horizon and the weights: those that follow from a boat's performance, and the paper's."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ddkl.arrays import Array
from ddkl.model import Model
from koopman_mpc.codegen.records import Record
from koopman_mpc.estimation.tuning import BIAS_TIME
from koopman_mpc.plant.dynamics import full_thrust
from koopman_mpc.plant.performance import Performance, trusted_range

STAGES, FIRST_SPAN = 14, 0.1
PAPER_STAGES, PAPER_STEP = 30, 0.02
PAPER_Q, PAPER_R = (300, 300, 500, 10, 10, 10), 1e-3
NO_WALL = (0.0, 0.0, 1e3)
RANGE_STIFFNESS = 30.0
YAW, YAW_RATE = 2, 5

SLEW_PRICE = 2.0  # keeps a plan from counting on changes that a limit on their rate forbids
LEVER = 2.0  # metres that a radian of heading counts as


@dataclass(frozen=True)
class Weights:
    """What the cost terms count for. Costs are in metres times seconds.

    Attributes:
        along, across, heading, huber_delta: Of the pose's error.
        stopping: Of the distance that it would take to stop.
        lateness: How much more an error counts at the end of the horizon than now.
        terminal: The share of the whole horizon's weight that stands for all the time beyond it.
        course: Of the heading's squared error, which turns the bow the way that the boat goes.
        velocity: Of the squared error in a commanded speed and yaw rate.
        power, thrust_rate: The prices of full power, and of a change by full thrust in a second,
            in seconds at top speed.
        yaw_damping: Keeps each of the solver's steps short of overshooting.
    """

    along: float = 1.0
    across: float = 1.5  # more, since it takes longer to undo
    heading: float = LEVER
    huber_delta: float = 0.4
    stopping: float = 0.3
    lateness: float = 3.0
    terminal: float = 1.0
    course: float = 0.0
    velocity: float = 0.0
    power: float = 0.1
    thrust_rate: float = 0.05
    yaw_damping: float = 0.3

    def towards(self, other: Self, share: float) -> Self:
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return type(self)(*(own + share * (others - own) for own, others in pairs))


TO_GOAL = Weights()
ON_STATION = Weights(
    across=1.0, heading=0.8, lateness=0.0, terminal=0.3, power=1.0, thrust_rate=20.0
)
# To a goal beyond the horizon, which is too short to show that turning about pays.
ON_PASSAGE = Weights(course=5.0, thrust_rate=1.0)
# Staying on the line comes before keeping to the clock, and before going bow first.
ON_ROUTE = Weights(
    along=0.3,
    across=3.0,
    heading=0.0,
    huber_delta=0.2,
    stopping=0.0,
    lateness=0.0,
    terminal=0.0,
    course=0.1,
    power=0.02,
    thrust_rate=1.5,
    yaw_damping=1.0,
)
AT_VELOCITY = replace(
    ON_ROUTE, along=0.0, across=0.0, course=0.0, velocity=10.0, thrust_rate=1.0, yaw_damping=0.1
)


def lay_out(stages: Record, model: Model, performance: Performance) -> None:
    """Stages that grow evenly in length, and the bounds that keep the model on known ground."""
    count = len(stages) - 1
    spans = np.linspace(FIRST_SPAN, 2 * performance.horizon / count - FIRST_SPAN, count)
    stages["span"], stages["centring"] = [*spans, spans[-1]], 0.5
    stages["bias_left"] = np.exp(-start_times(stages) / BIAS_TIME)
    low, high = trusted_range(model)
    stages["trained_range"] = low, high, RANGE_STIFFNESS / (high - low).clip(0.2)
    stages["geofence"]["walls"] = NO_WALL


def lay_out_paper(stages: Record, model: Model) -> None:
    """Σ e′Q e + u′R u over 30 steps of 0.02 s, with Qf = 2 Q."""
    stages["span"], stages["tracking"]["huber_delta"] = PAPER_STEP, 1.0
    stages["quadratic"] = tuple(math.sqrt(2 * weight) for weight in PAPER_Q)
    stages["quadratic"][-1] = tuple(math.sqrt(4 * weight) for weight in PAPER_Q)
    stages["effort"]["weights"] = math.sqrt(2 * PAPER_R) * full_thrust(model)
    stages["damping"]["thrust"] = 1.0
    stages["geofence"]["walls"] = NO_WALL


def start_times(stages: Record) -> Array:
    return np.cumsum(stages["span"]) - stages["span"]


def weigh(stages: Record, performance: Performance, weights: Weights, tick: float) -> None:
    """Write the weights into the stages of a controller that commands every `tick` seconds."""
    times, spans, tracking = start_times(stages), stages["span"], stages["tracking"]
    shares = spans * (1 + weights.lateness * times / times[-1])
    stages["quadratic"]["heading"] = np.sqrt(weights.course * shares)
    stages["velocity"]["weights"] = np.outer(np.sqrt(weights.velocity * shares), (1, LEVER))
    shares[-1] += weights.terminal * shares.sum()
    tracking["weight"], tracking["huber_delta"] = shares, weights.huber_delta
    tracking["along"], tracking["across"] = weights.along, weights.across
    tracking["heading"] = weights.heading
    lag = performance.slew_time
    tracking["surge"] = tracking["sway"] = weights.stopping * (performance.surge_time + lag)
    tracking["yaw_rate"] = weights.stopping * LEVER * (performance.yaw_time + lag)

    lengths, since_last = spans * performance.ahead, np.array([tick, *spans[:-2], math.inf])
    stages["power"]["weights"] = np.sqrt(weights.power * lengths)[:, None]
    thrust_rate = (weights.thrust_rate + SLEW_PRICE * lag**2) * performance.ahead / since_last
    stages["thrust_rate"]["weights"] = np.sqrt(thrust_rate)[:, None]

    # A turn swings all of the track that follows it.
    swing, damping = np.cumsum(shares[::-1])[::-1] * lengths, stages["damping"]
    damping["state"][:, YAW] = weights.yaw_damping * swing
    damping["state"][:, YAW_RATE] = 0.1 * lengths / performance.turn_rate**2
    damping["thrust"] = 0.05 * swing[:, None]
