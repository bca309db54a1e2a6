"""A simulated vessel's own equations as a Koopman model: the best that learning could find."""

import numpy as np

from ddkl.arrays import Array
from ddkl.marine.hull import HullLift
from ddkl.model import InputCurves, Memory, Model
from usv_sim.boat import Boat
from usv_sim.training_logs import held_commands, sail
from usv_sim.vessel import STEP, Vessel

KNOTS = 201


def true_model(vessel: Vessel, dt: float = STEP) -> Model:
    """Euler steps of the vessel's dynamics, which the lift's products express exactly."""
    boat, thrusters = Boat(vessel), vessel.thrusters

    def acceleration(velocity: Array, thrust: Array) -> Array:
        (u, v, r), (left, right) = velocity, thrust
        return np.array(boat.acceleration(0.0, u, v, r, (left, right)))

    knots = np.linspace(-1, 1, KNOTS)
    curve = np.array([thrusters.newtons(knot) for knot in knots]) / thrusters.ahead
    curve[curve * knots < 0] = 0.0  # VRX's fit gives a trace of thrust ahead when just astern
    full = np.diag(thrusters.strength) * thrusters.ahead
    extremes = np.repeat([(1, 1), (-1, -1), (1, -1), (-1, 1), (1, 0), (0, 1)], 400, axis=0)
    seen = sail(vessel, np.concatenate([extremes, held_commands(2000, 0)])).velocities
    velocity_range = np.array([seen.min(axis=0), seen.max(axis=0)])

    lift = HullLift(1.5 * velocity_range)
    inside = np.random.default_rng(0).uniform(velocity_range[0], velocity_range[1], (200, 3))
    coasting = np.array([acceleration(velocity, np.zeros(2)) for velocity in inside])
    A, B = np.zeros((lift.size, lift.size)), np.zeros((lift.size, 2))  # noqa: N806
    A[:3] = np.linalg.lstsq(lift(inside), inside + dt * coasting)[0].T
    A[:3, -3:] = np.exp(-dt) * np.eye(3)
    B[:3] = dt * np.transpose([acceleration(np.zeros(3), thrust) for thrust in full])
    curves = InputCurves(knots, np.array([curve, curve]))
    memory = Memory(lag=thrusters.lag)
    parts = A, B, np.eye(3, lift.size), lift, curves, np.ones(3), velocity_range, memory
    return Model(dt, *parts, thrust_error=0.0)
