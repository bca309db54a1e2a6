"""Vessels that nobody tuned the controller for, and models learned as an owner would."""

import numpy as np

from ddkl.model import Model
from ddkl_bench.accuracy.fleets import learn_alone
from usv_sim.boat import CALM, Conditions
from usv_sim.receiver import NO_ERRORS, SensorErrors
from usv_sim.sensor import Noise
from usv_sim.training_logs import STEPS, held_commands, sail
from usv_sim.vessel import STEP, Thrusters, Vessel


def draw_vessel(seed: int) -> Vessel:
    """A boat of 20 to 300 kg with unequal thrusters that have a dead band and lag."""
    draw = np.random.default_rng(seed).uniform
    mass = 20 * 15 ** draw(0, 1)
    length = 1.2 * (mass / 30) ** 0.55
    yaw_inertia = mass * (length * draw(0.27, 0.36)) ** 2
    offset, ahead, astern_share = length * draw(0.2, 0.27), mass * draw(0.7, 1.6), draw(0.4, 1)
    top_speed, top_turn_rate = draw(1.5, 3), draw(0.4, 1.2)
    surge_drag, surge_share = 2 * ahead / top_speed, draw(0.15, 0.9)
    yaw_drag, yaw_share = ahead * (1 + astern_share) * offset / top_turn_rate, draw(0.3, 1)
    sway_drag = mass * 0.2 * 10 ** draw(0, 1)
    weaker = draw(0.7, 1)
    return Vessel(
        length=length,
        beam=2.4 * offset,
        mass=mass,
        yaw_inertia=yaw_inertia,
        added_mass=(mass * draw(0, 0.1), mass * draw(0, 0.6), yaw_inertia * draw(0, 0.6)),
        linear_drag=(surge_drag * surge_share, sway_drag, yaw_drag * yaw_share),
        quadratic_drag=(
            surge_drag * (1 - surge_share) / top_speed,
            sway_drag * draw(0, 1),
            yaw_drag * (1 - yaw_share) / top_turn_rate,
        ),
        windage=(0.04 * length**1.5, 0.07 * length**1.5, 0.015 * length**2.5),
        thrusters=Thrusters(
            offset=offset,
            ahead=ahead,
            astern=ahead * astern_share,
            dead_band=draw(0, 0.15),
            exponent=draw(1, 2),
            lag=draw(0, 0.3),
            strength=(weaker, 1) if draw(0, 1) < 0.5 else (1, weaker),
        ),
    )


def learned_model(
    vessel: Vessel,
    noise: Noise,
    seed: int = 0,
    dt: float = STEP,
    steps: int = STEPS,
    conditions: Conditions = CALM,
    errors: SensorErrors = NO_ERRORS,
    limit: float = 1.0,
) -> Model:
    """What the default method makes of `steps` simulator steps, logged every `dt`.

    No command in the log is larger than `limit`.
    """
    stride = round(dt / STEP)
    commands = limit * np.repeat(held_commands(steps, seed)[::stride], stride, axis=0)
    return learn_alone([sail(vessel, commands, seed, noise, conditions, errors)[::stride]], dt, 0)
