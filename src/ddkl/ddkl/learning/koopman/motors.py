"""How a boat's motors trail their commands, which no function of the present command can express.

Each agent scores the same candidates on its own logs, so the fleet shares one number for each.
"""

from itertools import product
from typing import NamedTuple

import numpy as np

from ddkl.arrays import Array
from ddkl.distributed.consensus import Group
from ddkl.distributed.rounds import Rounds
from ddkl.episode import Episode
from ddkl.learning.koopman.windows import Data
from ddkl.model import Actuator

LAGS = np.geomspace(0.04, 1.0, 10)  # seconds
INTERLOCKS = (0.0, 3.0, 10.0, 30.0, 100.0)
DELAYS = (0.0, 0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.6)  # seconds
HISTORY = 3.0  # seconds of commands that lead up to a sample
FEWEST_SAMPLES, MOST_SAMPLES = 100, 2000  # with which an agent scores
WORTH = 0.05  # the share of the squared error that a memory has to save
LEAST_ERROR = 1e-12  # squared; keeps the logarithm finite where a state never changes


class Motors(NamedTuple):
    """An `Actuator`'s numbers, and a delay in whole steps. The default has no memory."""

    lag: float = 0.0
    interlock: float = 0.0
    delay: float = 0.0

    @property
    def actuator(self) -> Actuator:
        return Actuator(self.lag, self.interlock)

    def behind(self, episode: Episode, dt: float) -> Episode:
        """The episode with the motors' speeds in place of their commands."""
        sent = (np.arange(len(episode)) - int(self.delay)).clip(0)
        return Episode(episode.velocities, self.actuator.speeds(episode.commands, dt)[sent])


def identify_motors(group: Group, data: Data, dt: float) -> Rounds[Motors]:
    """Those with which polynomials in the states and the speeds best explain the next step."""
    actuators = [Actuator(), *(Actuator(*pair) for pair in product(LAGS.tolist(), INTERLOCKS))]
    delays = sorted({round(seconds / dt) for seconds in DELAYS})
    own = np.zeros(1 + len(actuators) * len(delays))
    if len(data.starts) >= FEWEST_SAMPLES:
        own = len(data.starts) * np.r_[1, _scores(data, dt, actuators, delays)]
    weight, *scores = yield from group.reduce(own, np.add)
    if scores[0] - min(scores) <= WORTH * weight:
        return Motors()
    actuator, delay = list(product(actuators, delays))[np.argmin(scores)]
    return Motors(actuator.lag, actuator.interlock, delay)


def _scores(data: Data, dt: float, actuators: list[Actuator], delays: list[int]) -> list[float]:
    """For each actuator and delay, the mean logarithm of the states' squared errors."""
    rows = data.starts[:: 1 + len(data.starts) // MOST_SAMPLES]
    factors = np.c_[data.states[rows], np.ones(len(rows))]
    first, second = np.triu_indices(factors.shape[1])
    of_states = np.linalg.qr(factors[:, first] * factors[:, second])[0]

    def beyond_states(columns: Array) -> Array:
        return columns - of_states @ (of_states.T @ columns)

    changes = beyond_states(data.states[rows + 1] - data.states[rows])
    commands, scores = data.inputs_up_to(rows, round(HISTORY / dt)), []
    for actuator in actuators:
        for speeds in actuator.speeds(commands, dt)[::-1][delays]:
            sides = np.hstack([speeds.clip(min=0), speeds.clip(max=0)])  # astern is weaker
            pushes = beyond_states(np.hstack([*np.cumprod([sides] * 4, axis=0)]))
            errors = changes - pushes @ np.linalg.lstsq(pushes, changes)[0]
            scores.append(np.log((errors**2).mean(axis=0) + LEAST_ERROR).mean())
    return scores
