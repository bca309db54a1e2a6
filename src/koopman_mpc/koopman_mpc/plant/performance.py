"""How a boat handles, found by sea trials on its model. Horizon and weights scale with it."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from ddkl.arrays import Array
from ddkl.model import Model
from koopman_mpc.plant.dynamics import full_thrust, sizes_of
from koopman_mpc.plant.thrusters import logged_thrust, most_thrust, sure_share
from koopman_mpc.settings import Settings

TRIAL_SECONDS = 20.0
BRIEF_PAUSE = 0.5  # seconds; the next few plans make up for as much by themselves
LONGEST_HORIZON = 90.0  # seconds
STOPPED = 0.1  # of top speed; a coasting boat never quite stops
RANGE_MARGIN = 0.1  # of the training data's span of velocities, by which a plan may exceed it
LEAST_MARGIN = 0.05  # m/s or rad/s
LEAST_SURGE_MARGIN = 0.15  # m/s, since a heavy boat never gets up to speed in its logs
AHEAD, ASTERN, PORT, STARBOARD = range(4)
SURGE, SWAY, YAW_RATE = range(3)


@dataclass(frozen=True, eq=False)
class Performance:
    """What the boat can do within `max_command`.

    Attributes:
        ahead, astern, turn_rate: Top speeds within the range of the logs, all positive.
        sternway: The fastest that a plan goes astern, which is a little beyond that range.
        surge_time, yaw_time: Seconds that full thrust would take to reach them without drag.
        slew_time: Seconds from no thrust to full thrust, under a limit on the commands' rate.
        pause: Seconds for which a motor runs down before it reverses, beyond `BRIEF_PAUSE`.
            Plans know of no pause, so it counts as lag, or the boat would hunt about its goal.
        stop_time: Seconds of the slowest stop from top speed that the logs allow.
        authority: (n,) the rate of each of the model's states that all thrusters can cause.
    """

    ahead: float
    astern: float
    turn_rate: float
    sternway: float
    surge_time: float
    yaw_time: float
    slew_time: float
    pause: float
    stop_time: float
    authority: Array

    @classmethod
    def of(cls, model: Model, settings: Settings) -> Self:
        """Even a model that cannot steer gets figures that a solver can work with."""
        gain, logged = thrust_gain(model), logged_thrust(model, settings.max_command)
        thrust = trial_thrust(model, logged)
        predicted = np.nan_to_num(run_trials(model, thrust))
        reached = predicted.clip(*model.velocity_range)
        ahead = max(reached[AHEAD, SURGE], 0.05)
        turn_rate = max((reached[PORT, YAW_RATE] - reached[STARBOARD, YAW_RATE]) / 2, 0.02)
        brakes = trial_thrust(model, logged * sure_share(model))[ASTERN]
        reversal_time = model.actuator.lag * math.log(max(model.actuator.interlock, 1)) / 2
        full = trial_thrust(model, most_thrust(model, settings.max_command))
        start = np.abs(full @ gain.T).clip(1e-9)
        return cls(
            ahead=float(ahead),
            astern=float(max(-reached[ASTERN, SURGE], 0.02)),
            turn_rate=float(turn_rate),
            sternway=float(-predicted.clip(*trusted_range(model))[ASTERN, SURGE]),
            surge_time=float(np.clip(ahead / start[AHEAD, SURGE], 0.2, 10)),
            yaw_time=float(np.clip(turn_rate / start[PORT, YAW_RATE], 0.2, 10)),
            slew_time=min(settings.max_command / settings.max_rate, 10.0),
            pause=max(reversal_time - BRIEF_PAUSE, 0.0),
            stop_time=reversal_time + _braking_time(model, ahead, brakes),
            authority=np.abs(gain) @ np.abs(full).max(axis=0),
        )

    @property
    def horizon(self) -> float:
        """Seconds enough to turn about, get under way and stop again."""
        turning = math.pi / self.turn_rate + 2 * self.yaw_time
        running = max(4 * self.surge_time, 2 * self.stop_time) + 2 * self.slew_time
        return min(max(1.3 * (turning + running), 6.0), LONGEST_HORIZON)


def trusted_range(model: Model, margins: float = 1.0) -> Array:
    """(2, n) the training data's range of states with a margin, always including rest."""
    low, high = np.minimum(model.velocity_range[0], 0), np.maximum(model.velocity_range[1], 0)
    least = np.where(np.arange(len(low)) == SURGE, LEAST_SURGE_MARGIN, LEAST_MARGIN)
    margin = margins * np.maximum(RANGE_MARGIN * (high - low), least)
    return np.array([low - margin, high + margin])


def thrust_gain(model: Model) -> Array:
    """(n, m) the acceleration from rest, per unit of the model's thrust."""
    count, inputs = sizes_of(model)
    rest, full = np.zeros((inputs, count)), full_thrust(model)
    return (model.step(rest, np.diag(full)) - model.step(rest, 0 * np.diag(full))).T / (
        full * model.dt
    )


def trial_thrust(model: Model, bounds: Array) -> Array:
    """(4, m) the most thrust within (2, m) `bounds`: ahead and astern, eased on one side to go
    straight, and in both turns."""
    moment = thrust_gain(model)[YAW_RATE]
    astern, ahead = bounds
    to_port = moment > 0

    def straight(thrust: Array) -> Array:
        port, starboard = (abs(thrust * moment) @ side or 1.0 for side in (to_port, ~to_port))
        return thrust * min(port, starboard) / np.where(to_port, port, starboard)

    turns = np.where(to_port, ahead, astern), np.where(to_port, astern, ahead)
    return np.array([straight(ahead), straight(astern), *turns])


def run_trials(model: Model, thrust: Array) -> Array:
    """(4, n) the speeds that `trial_thrust` leads to, each along its own axis alone."""
    state = np.zeros((4, sizes_of(model).model_states))
    free = np.ones_like(state)
    free[:, :3] = np.eye(3)[[SURGE, SURGE, YAW_RATE, YAW_RATE]]
    with np.errstate(all="ignore"):
        for _ in range(min(round(TRIAL_SECONDS / model.dt), 1000)):
            state, before = free * model.step(state, thrust), state
            if np.abs(state - before).max() < 2e-3 * model.dt:
                break
    return state


def _braking_time(model: Model, speed: float, thrust: Array) -> float:
    """Seconds in which `thrust` and the drag take the boat's way off."""
    speeds = np.linspace(speed, STOPPED * speed, 10)
    states = np.outer(speeds, np.eye(model.n_states)[SURGE])
    slowing = np.nan_to_num(speeds - model.step(states, thrust)[:, SURGE]) / model.dt
    return min(float(np.ptp(speeds) * np.mean(1 / slowing.clip(1e-9))), LONGEST_HORIZON)
