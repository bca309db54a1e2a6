"""How a boat handles, found by sea trials on its model. Horizon and weights scale with it."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ddkl.arrays import Array
from ddkl.model import Model
from koopman_mpc.control.settings import Settings

EASING = 0.6  # of the time from no thrust to full thrust at the greatest rate
TRIAL_SECONDS = 20.0
AHEAD, ASTERN, PORT, STARBOARD = range(4)


@dataclass(frozen=True, eq=False)
class Handling:
    """What the boat can do within the limit on commands and the range that it was trained on.

    Attributes:
        ahead, astern, turn_rate: Top speeds, all positive.
        surge_time, yaw_time: Seconds that full thrust would take to reach them without drag.
        easing: The time constant with which thrust follows the plan, under a limit on its rate.
        full_thrust: (2,) each thruster's greatest thrust, which is the solver's unit.
        gain: (3, 2) the acceleration from that thrust.
    """

    ahead: float
    astern: float
    turn_rate: float
    surge_time: float
    yaw_time: float
    easing: float
    full_thrust: Array
    gain: Array

    @classmethod
    def of(cls, model: Model, settings: Settings) -> Self:
        """Even a model that cannot steer gets figures that a solver can work with."""
        limits = model.curves.thrust(np.outer([-1, 1], [settings.max_command] * 2))
        full_thrust = np.abs(limits).max(axis=0).clip(1e-9)
        thrust = trial_thrust(model, limits)
        reached = np.clip(np.nan_to_num(run_trials(model, thrust)), *model.velocity_range)
        ahead = max(reached[AHEAD, 0], 0.05)
        turn_rate = max((reached[PORT, 2] - reached[STARBOARD, 2]) / 2, 0.02)
        start = np.abs(thrust @ model.thrust_gain.T / model.dt).clip(1e-9)
        return cls(
            ahead=float(ahead),
            astern=float(max(-reached[ASTERN, 0], 0.02)),
            turn_rate=float(turn_rate),
            surge_time=float(np.clip(ahead / start[AHEAD, 0], 0.2, 10)),
            yaw_time=float(np.clip(turn_rate / start[PORT, 2], 0.2, 10)),
            easing=min(EASING * settings.max_command / settings.max_rate, 5.0),
            full_thrust=full_thrust,
            gain=model.thrust_gain / model.dt * full_thrust,
        )


def trial_thrust(model: Model, limits: Array) -> Array:
    """(4, 2) full thrust ahead and astern, eased on one side to go straight, and both turns."""
    (left_back, right_back), (left, right) = limits
    turning = np.abs(model.thrust_gain[2]).clip(1e-12)
    straight = [np.sign(full) * np.abs(full * turning).min() / turning for full in limits[::-1]]
    turns = np.array([(left_back, right), (left, right_back)])
    if model.thrust_gain[2, 1] < model.thrust_gain[2, 0]:
        turns = turns[::-1]
    return np.array([*straight, *turns])


def run_trials(model: Model, thrust: Array) -> Array:
    """(4, 3) the speeds that `trial_thrust` leads to, each along its own axis alone."""
    free = np.eye(3)[[0, 0, 2, 2]]
    velocity = np.zeros((4, 3))
    with np.errstate(all="ignore"):
        for _ in range(min(round(TRIAL_SECONDS / model.dt), 1000)):
            velocity, before = free * model.step(velocity, thrust), velocity
            if np.abs(velocity - before).max() < 2e-3 * model.dt:
                break
    return velocity
