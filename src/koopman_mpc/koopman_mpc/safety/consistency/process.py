"""The filter's process: the model, with states for all that it does not know."""

import math

import numpy as np
from numpy.typing import ArrayLike

from ddkl.arrays import Array
from ddkl.model import Model
from koopman_mpc.plant.thrusters import logged_thrust
from koopman_mpc.safety.consistency.hypotheses import HEALTH_CHANGE, Hypothesis
from koopman_mpc.safety.consistency.window import STEP, SUBSTEP, SUBSTEPS, Motion

# The model's errors are in standard deviations: of surge, sway and yaw, then of each thruster.
VELOCITY = slice(0, 3)  # through the water
CURRENT = slice(3, 5)
WIND = slice(5, 8)  # its acceleration in the body frame, with the waves' drift
HEALTH = slice(8, 10)  # less one
FLEETING = slice(10, 15)  # gusts, and errors in the model's form
LASTING = slice(15, 22)  # errors that the logs left open; a thruster's differ ahead and astern
LAG = slice(22, 24)  # s by which the odometry's velocity and yaw rate are late
SHIFT, RATE = slice(24, 27), slice(27, 30)  # of the waves
STATES = RATE.stop

BREEZE = np.array([0.1, 0.1, 0.04])  # a fresh one's push, in shares of that of full thrust
GUST, CALM = 0.5, 0.1  # a gust over the steady push, and the least of that over a breeze
VEER = 4.0  # rad of turn that bring wind from quite another side
FORM_ERROR = 0.07  # of thrust and drag, by which even a well-trained model misses
DEAD_BAND = 0.08  # the thrust that a model gives for commands below this may not be there

TIMES = np.linspace(-STEP, 0, SUBSTEPS + 1)
MEAN = np.r_[0.5, np.ones(SUBSTEPS - 1), 0.5] / SUBSTEPS


class Process:
    """Steps a row of states for each of some hypotheses.

    Attributes:
        full: (2,) the most thrust that the model's logs show.
        wind: (3,) the steady push that gusts go by.
        variance: Of each state, before anything is measured.
    """

    def __init__(self, model: Model, hypotheses: list[Hypothesis]) -> None:
        self._model, self.full = model, np.abs(logged_thrust(model)).max(axis=0).clip(1e-9)
        self._wiring = np.array([each.wiring for each in hypotheses])
        self._jam = np.array([each.jam for each in hypotheses])
        self._compass = np.array([each.compass for each in hypotheses], complex)
        self._afloat = np.array([each.afloat for each in hypotheses])[:, None]
        gains = self._acceleration(np.zeros((2, 3)), np.diag(self.full))
        self._breeze = BREEZE * np.abs(gains).sum(axis=0).clip(1e-3)[[0, 0, 2]]
        self.wind = np.zeros(3)
        # Euler's method needs steps shorter than the time in which drag would stop the boat.
        top = np.abs(model.velocity_range).max(axis=0).clip(1e-3)
        drag = np.abs(self._acceleration(np.diag(top), np.zeros(2)).diagonal()) / top
        self._parts = 1 + int(SUBSTEP * drag.max())

        # Each is a Gauss-Markov process, with this standard deviation and time constant.
        self.variance, self._kept = np.zeros(STATES), np.ones(STATES)
        for part, deviation, seconds in (
            (CURRENT, 0.4, 1500),  # a harbour's, which changes from place to place
            (WIND, self._breeze, 400),
            (HEALTH, HEALTH_CHANGE, 1500),  # a battery runs down
            (FLEETING, 1, 3),  # a gust, or a manoeuvre
            (LASTING, 1, 60),  # a leg at one speed
            (LAG, 0.15, 1500),  # a receiver's filter
        ):
            self.variance[part], self._kept[part] = np.square(deviation), math.exp(-STEP / seconds)

    def noise(self, motion: Motion) -> Array:
        """The variance that a step adds to each state. Wind pushes each side differently."""
        noise = self.variance * (1 - self._kept**2)
        noise[WIND] += (self.variance[WIND] / VEER + self.wind**2) * np.ptp(motion.heading)
        return noise

    def step(
        self, states: Array, motors: Array, motion: Motion, oscillation: Array
    ) -> tuple[Array, Array]:
        """Each row's states one step on, and the mean twist that it predicts for the step.

        `motors` has their speeds in each substep, and `oscillation` is the waves' transition.
        """
        to_body, current = np.exp(-1j * motion.heading), states[:, CURRENT] @ np.eye(2, 3)
        velocity = self._sail(states, motors)
        following = states * self._kept
        following[:, VELOCITY] = np.where(self._afloat, velocity[-1], -turned(current, to_body[-1]))
        following[:, WIND] = turned(following[:, WIND], to_body[-1] / to_body[0])
        following[:, SHIFT.start :] = states[:, SHIFT.start :] @ oscillation.T

        gained = motion.velocity[-1] / to_body[-1] - motion.velocity[0] / to_body[0]
        change = gained.real, gained.imag, motion.yaw_rate[-1] - motion.yaw_rate[0]
        late = states[:, LAG][:, [0, 0, 1]] * change
        world = current + (following[:, SHIFT] - states[:, SHIFT] - late) / STEP
        twist = velocity.transpose(1, 2, 0) @ MEAN + turned(world, MEAN @ to_body)
        return following, twist * self._afloat

    def _sail(self, states: Array, motors: Array) -> Array:
        """Each row's velocity through the water at each of `TIMES`."""
        thrust, push = self._forces(states, motors)
        velocity = [turned(states[:, VELOCITY], self._compass.conj())]
        for acting in thrust.repeat(self._parts, axis=0):
            rate = self._acceleration(velocity[-1], acting) + push
            velocity.append(velocity[-1] + SUBSTEP / self._parts * rate)
        return turned(np.array(velocity[:: self._parts]), self._compass)

    def _forces(self, states: Array, motors: Array) -> tuple[Array, Array]:
        """Each row's thrust in each substep, and its other push. The first row sizes the errors."""
        model, fleeting, lasting = self._model, states[:, FLEETING], states[:, LASTING]
        thrust = model.curves.thrust(np.einsum("rij,kj->kri", self._wiring, motors) + self._jam)
        asked, velocity, coasting = thrust[:, :1], states[0, VELOCITY], np.zeros(2)
        faint = model.curves.thrust(motors.clip(-DEAD_BAND, DEAD_BAND))[:, None]
        unlogged = np.where(asked > 0, lasting[:, 3:5], lasting[:, 5:])
        thrust = thrust * (1 + states[:, HEALTH]) + (FORM_ERROR * asked + faint) * fleeting[:, 3:]
        thrust += model.thrust_deviation(asked) * unlogged

        unknown = np.copysign(model.step_deviation(velocity, coasting) / model.dt, velocity)
        gust = GUST * (np.abs(self.wind) + CALM * self._breeze)
        drag = FORM_ERROR * self._acceleration(velocity, coasting)
        errors = np.sqrt(drag**2 + gust**2 + unknown**2)
        return thrust, states[:, WIND] + errors * fleeting[:, :3] + unknown * lasting[:, :3]

    def _acceleration(self, velocity: Array, thrust: Array) -> Array:
        return (self._model.step(velocity, thrust) - velocity) / self._model.dt


def turned(twists: Array, turn: ArrayLike) -> Array:
    """(..., 3) twists with their plane vector, as a complex number, times `turn`."""
    plane, result = (twists[..., 0] + 1j * twists[..., 1]) * turn, twists.copy()
    result[..., 0], result[..., 1] = plane.real, plane.imag
    return result
