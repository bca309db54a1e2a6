"""The horizon and the weights: those that follow from a boat's performance, and the paper's."""

import math

import numpy as np

from ddkl.arrays import Array
from ddkl.model import Model
from koopman_mpc.codegen.records import Record
from koopman_mpc.estimation.estimator import BIAS_TIME
from koopman_mpc.mpc.cost import ERRORS
from koopman_mpc.plant.dynamics import full_thrust
from koopman_mpc.plant.performance import Performance, trusted_range

STAGES, FIRST_SPAN = 14, 0.1
PAPER_STAGES, PAPER_STEP = 30, 0.02
PAPER_Q, PAPER_R = (300, 300, 500, 10, 10, 10), 1e-3
NO_WALL = (0.0, 0.0, 1e3)
RANGE_STIFFNESS = 30.0
YAW, YAW_RATE = 2, 5

# Costs are in metres times seconds. A radian of heading counts as much as LEVER metres, and an
# error across the goal for more than one along it, since it takes longer to undo.
LEVER, ACROSS = 2.0, 1.5
# Gusts of so many m/s get the quickest thrust. Steady water counts as this share of them.
GUSTY, LEAST_GUSTY = 0.01, 0.2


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


def for_goal(stages: Record, performance: Performance, **factors: float) -> None:
    """Errors count for more the later they are, which makes for an early arrival."""
    times, tracking = start_times(stages), stages["tracking"]
    tracking["weight"], tracking["huber_delta"] = stages["span"] * (1 + 3 * times / times[-1]), 0.4
    tracking["weight"][-1] += tracking["weight"].sum()  # for all the time beyond the horizon
    # A velocity counts as the distance that it takes to stop.
    stop = 0.3 * performance.surge_time + performance.easing / 2
    stop_turn = 0.3 * performance.yaw_time + performance.easing / 2
    for name, weight in zip(ERRORS, (1, ACROSS, LEVER, stop, stop, LEVER * stop_turn), strict=True):
        tracking[name] = weight * factors.get(name, 1)
    _weigh_thrust(stages, performance, effort=0.1)


def for_trimming(stages: Record, performance: Performance) -> None:
    """In line with the goal: gently, and without chasing the odometry's noise sideways."""
    for_goal(stages, performance, across=0, heading=2, sway=0, yaw_rate=2)
    _weigh_thrust(stages, performance, effort=1.0)


def for_drifting_in(stages: Record, performance: Performance) -> None:
    """Being on the line that the drift follows counts for more than when the boat gets there."""
    for_goal(stages, performance, along=2, across=0.3, sway=0)


def for_weathervaning(stages: Record, performance: Performance) -> None:
    """Position comes before heading, and now counts as much as later, for gusts never end."""
    for_goal(stages, performance, along=2, heading=0.3)
    stages["tracking"]["weight"] = 5 * stages["span"]


def against_gusts(stages: Record, performance: Performance, gusts: float) -> None:
    """Quick thrust pays in gusts alone. In a steady drift it only chases the odometry's noise."""
    share = min(max(gusts / GUSTY, LEAST_GUSTY), 1)
    stages["tracking"]["across"] = 2 * ACROSS * math.sqrt(share)
    _weigh_thrust(stages, performance, effort=0.1 / share**3)


def for_passage(stages: Record, performance: Performance) -> None:
    """To a goal beyond the horizon, which is too short to show that turning about pays."""
    for_goal(stages, performance)
    turning_radius = performance.ahead / performance.turn_rate
    stages["quadratic"]["heading"] = np.sqrt(turning_radius * stages["tracking"]["weight"] / 2)


def for_path(stages: Record, performance: Performance) -> None:
    """Staying on the line comes before keeping to the clock, and before going bow first."""
    tracking = stages["tracking"]
    tracking[:] = 0.0
    tracking["weight"], tracking["huber_delta"] = stages["span"], 0.2
    tracking["along"], tracking["across"] = 0.3, 3.0
    _weigh_thrust(stages, performance, effort=0.02, yaw_damping=1.0)
    stages["quadratic"]["heading"] = np.sqrt(stages["span"] / 2)


def _weigh_thrust(
    stages: Record, performance: Performance, effort: float, yaw_damping: float = 0.3
) -> None:
    """The cost of thrust, and the damping that keeps each solver step short of overshooting."""
    lengths, damping = stages["span"] * performance.ahead, stages["damping"]
    stages["quadratic"] = 0.0
    stages["effort"]["weights"] = np.sqrt((effort + 3 * performance.easing**2) * lengths)[:, None]
    # A turn swings all of the track that follows it.
    swing = np.cumsum(stages["tracking"]["weight"][::-1])[::-1] * lengths
    damping["state"][:, YAW] = yaw_damping * swing
    damping["state"][:, YAW_RATE] = 0.1 * lengths / performance.turn_rate**2
    damping["thrust"] = 0.05 * swing[:, None]
