"""The horizon and the weights: those that follow from a boat's handling, and the paper's."""

import math

import numpy as np
from numpy.typing import NDArray

from ddkl.arrays import Array
from ddkl.model import Model
from koopman_mpc.control.handling import Handling

Stages = NDArray[np.void]

STAGES = 20
PAPER_STAGES, PAPER_STEP = 30, 0.02
PAPER_Q, PAPER_R = (300, 300, 500, 10, 10, 10), (1e-3, 1e-3)
NO_WALL = (0.0, 0.0, 1e3)
RANGE_MARGIN = 0.1  # the share by which velocities may exceed those of the training data
TUNE = {
    "N": 14,
    "T": 1.0,
    "first": 0.1,
    "grow": 3.0,
    "term": 1.0,
    "soft": 0.3,
    "lat": 1.0,
    "head": 1.0,
    "tv": 0.3,
    "tr": 0.3,
    "eff": 0.1,
    "dyaw": 0.3,
    "du": 0.05,
    "dv": 0.0,
    "dr": 0.1,
    "vw": 1.0,
    "pl": 3.0,
    "pa": 0.3,
    "ph": 0.5,
    "pass": 0.5,
    "sT": 2,
    "sv": 0.5,
    "se": 3,
    "pe": 0.02,
    "pd": 1.0,
    "psoft": 0.2,
}


def horizon(handling: Handling) -> float:
    """Seconds enough to turn about, get under way and stop again."""
    manoeuvre = (
        math.pi / handling.turn_rate
        + 2 * handling.yaw_time
        + 4 * handling.surge_time
        + TUNE["sT"] * handling.easing
    )
    return float(np.clip(TUNE["T"] * manoeuvre, 6.0, 40.0))


def lay_out(stages: Stages, model: Model, handling: Handling) -> None:
    """Stages that grow evenly in length, and the bounds that keep the model on known ground."""
    count, seconds = len(stages) - 1, horizon(handling)
    first = TUNE["first"]
    spans = np.linspace(first, 2 * seconds / count - first, count)
    stages["span"], stages["centring"] = [*spans, spans[-1]], 0.5
    stages["fade"] = np.exp(-start_times(stages) / 3.0)
    low, high = bounds = trusted_range(model)
    stages["velocity_bounds"] = bounds
    stages["velocity_weights"] = TUNE["vw"] * 30 / (high - low).clip(0.2)
    stages["walls"] = NO_WALL


def trusted_range(model: Model) -> Array:
    """(2, 3) the training data's range of velocities with a margin, always including rest."""
    low, high = np.minimum(model.velocity_range[0], 0), np.maximum(model.velocity_range[1], 0)
    margin = np.maximum(RANGE_MARGIN * (high - low), 0.05)
    return np.array([low - margin, high + margin])


def start_times(stages: Stages) -> Array:
    return np.cumsum(stages["span"]) - stages["span"]


def weigh_for_goal(stages: Stages, handling: Handling) -> None:
    """Errors count for more the later they are, which makes for an early arrival."""
    t = TUNE
    times = start_times(stages)
    urgency = stages["span"] * (1 + t["grow"] * times / times[-1])
    urgency[-1] += t["term"] * urgency.sum()
    lever = t["head"]
    stages["urgency"], stages["softness"] = urgency, t["soft"]
    settle = t["tv"] * handling.surge_time + t["sv"] * handling.easing
    stages["distance_weights"] = (
        1,
        t["lat"],
        lever,
        settle,
        settle,
        lever * (t["tr"] * handling.yaw_time + t["sv"] * handling.easing),
    )
    _weigh_thrust(stages, handling, t["eff"], t["dyaw"])


def weigh_for_passage(stages: Stages, handling: Handling) -> None:
    """To a goal beyond the horizon, which is too short to show that turning about pays."""
    weigh_for_goal(stages, handling)
    turning_circle = handling.ahead / handling.turn_rate
    stages["square_weights"][:, 2] = np.sqrt(TUNE["pass"] * turning_circle * stages["urgency"])


def weigh_for_path(stages: Stages, handling: Handling) -> None:
    """Staying on the line comes before keeping to the clock, and heading hardly matters."""
    t = TUNE
    stages["urgency"], stages["softness"] = stages["span"], t["psoft"]
    stages["distance_weights"] = t["pa"], t["pl"], 0, 0, 0, 0
    _weigh_thrust(stages, handling, t["pe"], t["pd"])
    stages["square_weights"][:, 2] = np.sqrt(t["ph"] * stages["span"])


def _weigh_thrust(stages: Stages, handling: Handling, effort: float, turning: float) -> None:
    spans = stages["span"]
    stages["square_weights"] = stages["damping"] = 0.0
    stages["square_weights"][:, 6:] = np.sqrt(
        (effort + TUNE["se"] * handling.easing**2) * handling.ahead * spans
    )[:, None]
    # A turn swings all of the track that follows it.
    following = np.cumsum(stages["urgency"][::-1])[::-1] * spans * handling.ahead
    stages["damping"][:, 2] = turning * following
    stages["damping"][:, 3] = TUNE["dv"] * following / handling.ahead**2
    stages["damping"][:, 5] = TUNE["dr"] * spans * handling.ahead / handling.turn_rate**2
    stages["damping"][:, 6:] = (TUNE["du"] * following)[:, None]


def lay_out_paper(stages: Stages, handling: Handling) -> None:
    """Σ e′Q e + u′R u over 30 steps of 0.02 s, with Qf = 2 Q."""
    stages["span"], stages["softness"] = PAPER_STEP, 1.0
    stages["square_weights"] = np.sqrt(2 * np.array([*PAPER_Q, *PAPER_R * handling.full_thrust**2]))
    stages["square_weights"][-1] *= math.sqrt(2)
    stages["damping"][:, 6:] = 1.0
    stages["walls"] = NO_WALL
