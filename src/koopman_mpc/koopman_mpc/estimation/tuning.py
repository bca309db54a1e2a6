"""What the filter assumes of the boat, the weather and the odometry before it has seen them."""

import math
from typing import NamedTuple

import numpy as np

from ddkl.model import Model
from koopman_mpc.codegen.records import Record, numbers
from koopman_mpc.estimation import kalman
from koopman_mpc.plant.dynamics import sizes_of
from koopman_mpc.plant.equations import BIAS_TIME, POSE
from koopman_mpc.plant.performance import SURGE, SWAY, Performance

# What odometry's noise is taken to be at first, and at the least.
SENSOR_NOISE = np.array([0.05, 0.05, 0.02, 0.05, 0.05, 0.02])
LEAST_SENSOR_NOISE = SENSOR_NOISE / 5
# Standard deviations at first.
STATE_DEVIATION, CURRENT_DEVIATION, EFFICIENCY_DEVIATION = 10.0, 0.2, 0.1
# Process noise, as the standard deviation after a second.
# That of the position allows for a GNSS fix that wanders.
POSE_NOISE, CURRENT_NOISE, EFFICIENCY_NOISE = (0.03, 0.03, 0.002), 0.01, 0.005
# That of the velocities and the bias, in shares of the acceleration that full thrust gives. When
# busy, the velocities get most of it: a bias that adapts fast makes a late boat hunt.
IDLE_NOISE, BUSY_VELOCITY_NOISE, BUSY_BIAS_NOISE = 0.006, 0.15, 0.02
BUSY_CURRENT_NOISE = 0.03  # m/s; what a poor model passed off as a current is soon unlearned
EFFICIENCY_TIME = 600.0  # seconds in which it returns to normal
WAVE_PERIODS, USUAL_WAVE_PERIOD = (8.0, 1.0), 3.0  # seconds, as the boat meets them
WAVE_DAMPING = 0.15  # about half the relative width of a wind sea's spectrum
SEA_MEMORY = 15.0  # seconds over which the waves' size and frequency are averaged
WAVE_GAIN = 3.0  # on their variance, of which the estimate shows only a part
LEAST_WAVE_NOISE = np.array([0.01, 0.01, 0.003])  # lets the filter notice waves that are new to it
FIRST_WAVE_RATES = np.array([0.05, 0.05, 0.015])  # the RMS that it expects at first


class Tuning(NamedTuple):
    """A record of `kalman.tuning_layout`, and the state that the filter starts from."""

    parameters: Record
    prior: Record


def tune_for_weather(model: Model, performance: Performance) -> Tuning:
    """A filter that tells the slow motion from the waves, and estimates the disturbance."""
    tuning, prior = _tune_for_boat(model, performance)
    _allow_for_disturbances(tuning, performance)
    rates, frequency = FIRST_WAVE_RATES, math.tau / USUAL_WAVE_PERIOD
    deviation = np.zeros((), prior["mean"].dtype)
    deviation["slow"]["disturbance"] = CURRENT_DEVIATION, 0.0, EFFICIENCY_DEVIATION
    deviation["wave"], deviation["wave_rate"] = rates / frequency, rates
    prior["covariance"] += np.diag(numbers(deviation) ** 2)
    prior["sea"] = (rates[:2] ** 2).sum() / frequency**2, np.diag(rates**2)
    return Tuning(tuning, prior)


def tune_to_trust_odometry(model: Model, performance: Performance) -> Tuning:
    """A filter that takes odometry at its word, and knows of no waves and no disturbance."""
    tuning = _tune_for_boat(model, performance)
    tuning.parameters["idle_noise"]["slow"]["state"] = 100.0
    return tuning


def _tune_for_boat(model: Model, performance: Performance) -> Tuning:
    sizes = sizes_of(model)
    tuning = np.zeros((), kalman.tuning_layout(sizes))
    tuning["lag"] = model.memory.lag
    tuning["lead"] = model.memory.lag + model.actuator.lag + performance.pause
    tuning["least_sensor_noise"] = LEAST_SENSOR_NOISE
    tuning["top_speeds"] = performance.ahead, performance.ahead / 2, performance.turn_rate
    tuning["waves"] = WAVE_DAMPING, SEA_MEMORY, math.tau / np.array(WAVE_PERIODS), WAVE_GAIN
    tuning["nominal"]["slow"]["disturbance"]["efficiency"] = 1.0

    prior = np.zeros((), kalman.filter_layout(sizes))
    prior["mean"], prior["sensor_variance"] = tuning["nominal"], SENSOR_NOISE**2
    prior["sea"]["variance"] = 1.0
    prior["covariance"][np.diag_indices(sizes.states)] = STATE_DEVIATION**2
    return Tuning(tuning, prior)


def _allow_for_disturbances(tuning: Record, performance: Performance) -> None:
    authority = performance.authority.copy()
    authority[SWAY] = authority[SURGE] / 4
    idle, busy = tuning["idle_noise"]["slow"], tuning["model_noise"]["slow"]
    tuning["decay"]["slow"]["disturbance"] = 0.0, 1 / BIAS_TIME, 1 / EFFICIENCY_TIME
    tuning["idle_noise"]["wave_rate"] = LEAST_WAVE_NOISE
    idle["state"] = *POSE_NOISE, *IDLE_NOISE * authority
    idle["disturbance"] = CURRENT_NOISE, IDLE_NOISE * authority, EFFICIENCY_NOISE
    busy["state"][POSE:] = BUSY_VELOCITY_NOISE * authority
    busy["disturbance"] = BUSY_CURRENT_NOISE, BUSY_BIAS_NOISE * authority, 0.0
