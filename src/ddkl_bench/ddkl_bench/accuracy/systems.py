"""Standard nonlinear systems for judging Koopman models, each driven by held random inputs."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ddkl.arrays import Array
from ddkl.episode import Episode
from usv_sim.training_logs import held_commands, sail
from usv_sim.vessel import STEP, load_vessel

EPISODE = 200  # samples
HOLD = 8  # the mean number of steps for which an input stays as it is
SUBSTEPS = 4  # of the Runge-Kutta method
GRAVITY = 9.81


@dataclass(frozen=True)
class System:
    """A differential equation, and how it is sampled.

    Attributes:
        rates: The states' rates, from the states and then the inputs.
        starts: The lowest and highest value of each state at an episode's start.
        inputs: The lowest and highest value of each input.
    """

    rates: Callable[..., Sequence[Array]]
    dt: float
    starts: Sequence[tuple[float, float]]
    inputs: Sequence[tuple[float, float]]

    def episodes(self, samples: int, seed: int) -> list[Episode]:
        random, count, h = np.random.default_rng(seed), samples // EPISODE, self.dt / SUBSTEPS
        ranges, starts = np.transpose(self.inputs), np.transpose(self.starts)
        inputs = random.uniform(ranges[0], ranges[1], (EPISODE, count, len(self.inputs)))
        states = np.empty((EPISODE, count, len(self.starts)))
        states[0] = random.uniform(starts[0], starts[1], states.shape[1:])
        for k in range(1, EPISODE):
            x, u = states[k - 1].T, inputs[k - 1].T
            for _ in range(SUBSTEPS):
                k1 = np.array(self.rates(*x, *u))
                k2 = np.array(self.rates(*(x + h / 2 * k1), *u))
                k3 = np.array(self.rates(*(x + h / 2 * k2), *u))
                k4 = np.array(self.rates(*(x + h * k3), *u))
                x = x + h / 6 * (k1 + 2 * k2 + 2 * k3 + k4)
            states[k] = x.T
            inputs[k] = np.where(random.random(inputs[k].shape) < 1 / HOLD, inputs[k], u.T)
        return [Episode(states[:, i], inputs[:, i]) for i in range(count)]


class WamV:
    """The simulator's boat under the demo's kind of commands, in one run."""

    dt = 0.1

    def episodes(self, samples: int, seed: int) -> list[Episode]:
        every = round(self.dt / STEP)
        commands = held_commands(every * samples, seed)[::every]
        velocities = sail(load_vessel("wamv"), commands.repeat(every, axis=0)).velocities[::every]
        run = Episode(velocities, commands)
        return [run[first : first + EPISODE] for first in range(0, samples, EPISODE)]


def _pendulum(angle: Array, rate: Array, torque: Array) -> Sequence[Array]:
    return rate, 2 * torque - GRAVITY * np.sin(angle) - 0.3 * rate


def _van_der_pol(x: Array, rate: Array, force: Array) -> Sequence[Array]:
    return rate, (1 - x**2) * rate - x + force


def _duffing(x: Array, rate: Array, force: Array) -> Sequence[Array]:
    return rate, x - x**3 - 0.5 * rate + force


def _lorenz(x: Array, y: Array, z: Array, push: Array) -> Sequence[Array]:
    return 10 * (y - x) + push, x * (28 - z) - y, x * y - 8 / 3 * z


def _crane(x: Array, speed: Array, angle: Array, rate: Array, force: Array) -> Sequence[Array]:
    """A cart of 1 kg on a spring, with 0.5 kg hanging from it on a rod of 1 m."""
    sin, cos = np.sin(angle), np.cos(angle)
    cart = (force - x - speed + 0.5 * sin * (rate**2 + GRAVITY * cos)) / (1 + 0.5 * sin**2)
    return speed, cart, rate, -GRAVITY * sin - cart * cos - 0.2 * rate


def _tanks(*given: Array) -> Sequence[Array]:
    """Each of two pumps fills a lower tank, and the upper tank that drains into the other."""
    (a, b, c, d), (left, right) = 0.1 * np.sqrt(np.maximum(given[:4], 0)), given[4:]
    return c - a + 0.08 * left, d - b + 0.07 * right, 0.05 * right - c, 0.04 * left - d


def _chain(*given: Array) -> Sequence[Array]:
    """Three masses between walls, on hardening springs, with saturating motors on the outer two."""
    places, speeds, (first, last) = np.array(given[:3]), np.array(given[3:6]), np.tanh(given[6:])
    stretch = np.diff(places, axis=0, prepend=0, append=0)
    forces = np.diff(stretch + stretch**3, axis=0) - 0.3 * speeds
    return *speeds, forces[0] + first, forces[1], forces[2] + last


SYSTEMS: dict[str, System | WamV] = {
    "Pendulum": System(_pendulum, 0.05, [(-2.5, 2.5), (-2, 2)], [(-1, 1)]),
    "Van der Pol": System(_van_der_pol, 0.05, [(-2, 2)] * 2, [(-1, 1)]),
    "WAM-V": WamV(),
    "Crane": System(_crane, 0.05, [(-1, 1), (-1, 1), (-1.5, 1.5), (-1, 1)], [(-4, 4)]),
    "Four tanks": System(_tanks, 1.0, [(1, 20)] * 2 + [(0.5, 8)] * 2, [(0, 6)] * 2),
    "Chain of three masses": System(_chain, 0.05, [(-1, 1)] * 6, [(-2, 2)] * 2),
    # The method's defaults were not chosen on these.
    "Duffing": System(_duffing, 0.05, [(-2, 2)] * 2, [(-1, 1)]),
    "Lorenz": System(_lorenz, 0.01, [(-15, 15), (-20, 20), (10, 40)], [(-30, 30)]),
}
