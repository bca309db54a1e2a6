"""The horizon and the weights: those that follow from a boat's handling, and the paper's."""

import math

import numpy as np
from numpy.typing import NDArray

from ddkl.arrays import Array
from ddkl.model import Model
from koopman_mpc.control.estimator import PUSH_TIME
from koopman_mpc.control.handling import Handling
from koopman_mpc.control.native.layout import STATES

Stages = NDArray[np.void]

STAGES, FIRST_SPAN = 14, 0.1
PAPER_STAGES, PAPER_STEP = 30, 0.02
PAPER_Q, PAPER_R = (300, 300, 500, 10, 10, 10), (1e-3, 1e-3)
NO_WALL = (0.0, 0.0, 1e3)
RANGE_MARGIN = 0.1  # of the training data's span of velocities, by which a plan may exceed it
RANGE_STIFFNESS = 30.0
SIDEWAYS, YAW, YAW_RATE, THRUST = 1, 2, 5, slice(STATES, None)

# Costs are in metres times seconds. A radian of heading counts as much as LEVER metres, and an
# error across the goal for more than one along it, since it takes longer to undo.
LEVER, ACROSS = 2.0, 1.5
# Gusts of so many m/s get the quickest thrust. Steady water counts as this share of them.
GUSTY, LEAST_GUSTY = 0.01, 0.2


def horizon(handling: Handling) -> float:
    """Seconds enough to turn about, get under way and stop again."""
    turning = math.pi / handling.turn_rate + 2 * handling.yaw_time
    manoeuvre = turning + 4 * handling.surge_time + 2 * handling.easing
    return min(max(1.3 * manoeuvre, 6.0), 40.0)


def lay_out(stages: Stages, model: Model, handling: Handling) -> None:
    """Stages that grow evenly in length, and the bounds that keep the model on known ground."""
    count = len(stages) - 1
    spans = np.linspace(FIRST_SPAN, 2 * horizon(handling) / count - FIRST_SPAN, count)
    stages["span"], stages["centring"] = [*spans, spans[-1]], 0.5
    stages["fade"] = np.exp(-start_times(stages) / PUSH_TIME)
    low, high = stages["velocity_bounds"] = widened_range(model)
    stages["velocity_weights"] = RANGE_STIFFNESS / (high - low).clip(0.2)
    stages["walls"] = NO_WALL


def widened_range(model: Model, margins: float = 1.0) -> Array:
    """(2, 3) the training data's range of velocities with a margin, always including rest."""
    low, high = np.minimum(model.velocity_range[0], 0), np.maximum(model.velocity_range[1], 0)
    margin = margins * np.maximum(RANGE_MARGIN * (high - low), 0.05)
    return np.array([low - margin, high + margin])


def start_times(stages: Stages) -> Array:
    return np.cumsum(stages["span"]) - stages["span"]


def weigh_for_goal(stages: Stages, handling: Handling) -> None:
    """Errors count for more the later they are, which makes for an early arrival."""
    times = start_times(stages)
    urgency = stages["span"] * (1 + 3 * times / times[-1])
    urgency[-1] += urgency.sum()  # for all the time beyond the horizon
    stages["urgency"], stages["softness"] = urgency, 0.4
    # A velocity counts as the distance that it takes to stop.
    stop = 0.3 * handling.surge_time + handling.easing / 2
    stop_turn = 0.3 * handling.yaw_time + handling.easing / 2
    stages["distance_weights"] = 1, ACROSS, LEVER, stop, stop, LEVER * stop_turn
    _weigh_thrust(stages, handling, effort=0.1, yaw_damping=0.3)


def weigh_for_trimming(stages: Stages, handling: Handling) -> None:
    """In line with the goal: gently, and without chasing the odometry's noise sideways."""
    weigh_for_goal(stages, handling)
    stages["distance_weights"] *= 1, 0, 2, 1, 0, 2
    _weigh_thrust(stages, handling, effort=1.0, yaw_damping=0.3)


def weigh_for_drifting_in(stages: Stages, handling: Handling) -> None:
    """Being on the line that the drift follows counts for more than when the boat gets there."""
    weigh_for_goal(stages, handling)
    stages["distance_weights"] *= 2, 0.3, 1, 1, 0, 1


def weigh_for_weathervaning(stages: Stages, handling: Handling) -> None:
    """Position comes before heading, and now counts as much as later, for gusts never end."""
    weigh_for_goal(stages, handling)
    stages["urgency"] = 5 * stages["span"]
    stages["distance_weights"] *= 2, 1, 0.3, 1, 1, 1


def weigh_against_gusts(stages: Stages, handling: Handling, gusts: float) -> None:
    """Quick thrust pays in gusts alone. In a steady drift it only chases the odometry's noise."""
    share = min(max(gusts / GUSTY, LEAST_GUSTY), 1)
    stages["distance_weights"][:, SIDEWAYS] = 2 * ACROSS * math.sqrt(share)
    _weigh_thrust(stages, handling, effort=0.1 / share**3, yaw_damping=0.3)


def weigh_for_passage(stages: Stages, handling: Handling) -> None:
    """To a goal beyond the horizon, which is too short to show that turning about pays."""
    weigh_for_goal(stages, handling)
    turning_radius = handling.ahead / handling.turn_rate
    stages["square_weights"][:, YAW] = np.sqrt(turning_radius * stages["urgency"] / 2)


def weigh_for_path(stages: Stages, handling: Handling) -> None:
    """Staying on the line comes before keeping to the clock, and before going bow first."""
    stages["urgency"], stages["softness"] = stages["span"], 0.2
    stages["distance_weights"] = 0.3, 3, 0, 0, 0, 0
    _weigh_thrust(stages, handling, effort=0.02, yaw_damping=1.0)
    stages["square_weights"][:, YAW] = np.sqrt(stages["span"] / 2)


def _weigh_thrust(stages: Stages, handling: Handling, effort: float, yaw_damping: float) -> None:
    """The cost of thrust, and the damping that keeps each solver step short of overshooting."""
    lengths = stages["span"] * handling.ahead
    stages["square_weights"] = stages["damping"] = 0.0
    effort += 3 * handling.easing**2
    stages["square_weights"][:, THRUST] = np.sqrt(effort * lengths)[:, None]
    # A turn swings all of the track that follows it.
    swing = np.cumsum(stages["urgency"][::-1])[::-1] * lengths
    stages["damping"][:, YAW] = yaw_damping * swing
    stages["damping"][:, YAW_RATE] = 0.1 * lengths / handling.turn_rate**2
    stages["damping"][:, THRUST] = 0.05 * swing[:, None]


def lay_out_paper(stages: Stages, handling: Handling) -> None:
    """Σ e′Q e + u′R u over 30 steps of 0.02 s, with Qf = 2 Q."""
    stages["span"], stages["softness"] = PAPER_STEP, 1.0
    stages["square_weights"] = np.sqrt(2 * np.array([*PAPER_Q, *PAPER_R * handling.full_thrust**2]))
    stages["square_weights"][-1] *= math.sqrt(2)
    stages["damping"][:, THRUST] = 1.0
    stages["walls"] = NO_WALL
