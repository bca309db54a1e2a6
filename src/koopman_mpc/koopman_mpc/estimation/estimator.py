"""The Kalman filter, and the record of the commands that drive it."""

import bisect
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from operator import itemgetter

import numpy as np

from ddkl.arrays import Array
from ddkl.model import Model
from koopman_mpc.codegen.records import Record, bind, numbers
from koopman_mpc.estimation import kalman
from koopman_mpc.estimation.tuning import Tuning
from koopman_mpc.plant.dynamics import Lineariser, full_thrust, sizes_of
from koopman_mpc.plant.equations import MEASURED, POSE

LONGEST_STEP = 0.025  # seconds, of the filter's integration
PERIOD = 0.099  # seconds for which samples may wait, and one linearisation of the model serves
LONGEST_GAP = 2.0  # seconds; the model bridges no more than this
LOST = 5.0  # metres between a sample and the estimate that it led to

TIME = itemgetter(0)


@dataclass(frozen=True, eq=False)
class Disturbance:
    """What the model does not explain.

    Attributes:
        current: (2,) the drift that water and wind cause, in the world frame, in m/s.
        efficiency: (m,) each thruster's thrust over what the model expects.
    """

    current: Array
    efficiency: Array


class Estimator:
    """A Kalman filter that stays at the time of the last sample, and replays commands from there.

    It filters samples in batches, which takes half the CPU of waking it for each one.

    Attributes:
        time: The stamp of the last sample that was filtered, or None before the first.
        state: The pose and the model's states at that time. Yaw does not wrap.
    """

    def __init__(self, model: Model, tuning: Tuning) -> None:
        self._sizes = sizes = sizes_of(model)
        self._model, self._prior, self._delay = model, tuning.prior, model.memory.delay
        self._linearise, self._full_thrust = Lineariser(model), full_thrust(model)
        self._filter, self._step = tuning.prior.copy(), np.zeros((), kalman.step_layout(sizes))
        self._linearisation = np.zeros((), sizes.linearisation)
        self._ahead = np.zeros((), sizes.estimate)
        self.state: Array = self._filter["mean"]["slow"]["state"]
        self._disturbance = self._filter["mean"]["slow"]["disturbance"]

        functions = kalman.functions(sizes)
        arguments = self._filter, tuning.parameters, self._linearisation, self._step
        self._predict = bind(functions.predict, self._filter, *arguments)
        self._correct = bind(functions.correct, self._filter, *arguments)
        self._forecast = bind(functions.forecast, self._filter, *arguments)
        self._lead = bind(functions.lead, self._ahead, *arguments)
        self.reset()

    def reset(self) -> None:
        self.time: float | None = None
        self._waiting: list[tuple[float, tuple[float, ...]]] = []
        # Oldest first: a time, and the commands that were sent from then on.
        self._sent = [(-math.inf, np.zeros(self._sizes.inputs))]
        self._filter[()], self._linearised_at = self._prior, -math.inf

    @property
    def disturbance(self) -> Disturbance:
        parts = self._disturbance
        return Disturbance(parts["current"].copy(), parts["efficiency"].copy())

    def take_over(self, other: "Estimator") -> None:
        """Go on from what an estimator with another model knew, if that had the same sizes."""
        if self._sizes == other._sizes:
            self.time, self._filter[()], self._sent = other.time, other._filter, other._sent
            self._waiting = other._waiting
            self._disturbance["bias"], self._disturbance["efficiency"] = 0.0, 1.0

    def record_sent(self, time: float, commands: Sequence[float]) -> None:
        """Replaces whatever was recorded for `time` and later."""
        sent, oldest = self._sent, time - 2 * LONGEST_GAP - self._delay
        while sent[-1][0] >= time:
            sent.pop()
        sent.append((time, np.array(commands)))
        while len(sent) > 2 and sent[2][0] < oldest:
            del sent[1]

    def observe(self, time: float, measured: tuple[float, ...]) -> bool:
        """Take in a sample, unless a later one came first. True if the filter started afresh."""
        latest = self._waiting[-1][0] if self._waiting else self.time
        if latest is not None and 0 <= latest - time <= LONGEST_GAP:
            return False
        self._waiting.append((time, measured))
        return (self.time is None or abs(time - self.time) > PERIOD) and self.catch_up()

    def catch_up(self) -> bool:
        """Filter the samples that wait. True if the filter started afresh."""
        samples, self._waiting = self._waiting, []
        restarts = [self._filter_sample(*sample) for sample in samples]
        return any(restarts)

    def look_ahead(self, now: float) -> Record:
        """What a command sent `now` will meet, as a record of `Sizes.estimate`."""
        assert self.time is not None
        present = numbers(self._filter).copy()
        end = min(now, self.time + LONGEST_GAP)
        self._replay(self._forecast, self.time - self._delay, end)
        self._linearise_at(end, self._filter["thrust"])
        self._lead()
        numbers(self._filter)[:] = present
        return self._ahead.copy()

    def _filter_sample(self, time: float, measured: tuple[float, ...]) -> bool:
        last, self.time, self._step["measured"] = self.time, time, measured
        if last is not None and abs(time - last) <= LONGEST_GAP:
            self._replay(self._predict, last - self._delay, time - self._delay)
            self._correct()
            if math.dist(self.state.tolist()[:2], measured[:2]) < LOST:
                return False
        self._filter[()], self._linearised_at = self._prior, -math.inf
        self.state[:MEASURED] = measured
        self._correct()
        return True

    def _replay(self, advance: Callable[[], None], start: float, end: float) -> None:
        """Move the filter on, with the commands that were sent from `start` to `end`."""
        model, speed = self._model, self._filter["motor_speed"]
        steps = math.ceil((end - start - 1e-6) / LONGEST_STEP)
        for step in range(steps):
            self._step["span"] = span = (end - start) / steps
            time = start + (step + 0.5) * span
            _, commands = self._sent[bisect.bisect(self._sent, time, key=TIME) - 1]
            speed[:] = model.actuator.step(speed, commands, span)
            self._step["thrust"] = thrust = model.curves.thrust(speed) / self._full_thrust
            if abs(time - self._linearised_at) > PERIOD:
                self._linearise_at(time, thrust)
            advance()

    def _linearise_at(self, time: float, thrust: Array) -> None:
        point = np.concatenate([self.state[POSE:], self._disturbance["efficiency"] * thrust])
        numbers(self._linearisation)[:], self._linearised_at = self._linearise(point[None]), time
