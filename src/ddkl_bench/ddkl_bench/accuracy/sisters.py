"""Trials on five Otters with noisy sensors and short logs. Each returns 2 s scores."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ddkl.episode import Episode
from ddkl.learning.default import DefaultLearner, refit
from ddkl.model import Model
from ddkl.scoring import field_scores
from ddkl_bench.accuracy.fleets import learn_alone, run_on_ring
from ddkl_bench.accuracy.simulated import OTHER_RUNS
from usv_sim.sensor import EXACT, TYPICAL, Noise
from usv_sim.training_logs import held_commands, sail
from usv_sim.vessel import STEP, Vessel, load_vessel

DT, BOATS = 0.1, 5
SECONDS, NEWCOMER_SECONDS, ALONE_SECONDS, WRONG_SECONDS, TEST_SECONDS = 40, 60, 180, 240, 200
PAYLOAD, STRENGTH = (-0.2, 0.4), (0.7, 1.2)  # the ranges of a share of the mass, and of a factor


@dataclass(frozen=True)
class Sisters:
    seed: int

    def unlike(self) -> dict[str, float]:
        """Each figure is the mean over the boats, but for the sixth's, which joins later."""
        *boats, newcomer = map(self._sister, range(BOATS + 1))
        logs = [self._log(boat, number, SECONDS) for number, boat in enumerate(boats)]
        common, short = self._together(logs, True), self._log(newcomer, BOATS, NEWCOMER_SECONDS)
        longer = self._log(newcomer, BOATS, ALONE_SECONDS)
        return {
            "alone": self._score(boats, [learn_alone([log], DT, self.seed) for log in logs]),
            "one_for_all": self._score(boats, [self._together(logs)] * BOATS),
            "individual": self._score(boats, [refit(common, [log]) for log in logs]),
            "newcomer": self._score([newcomer], [refit(common, [short])]),
            "newcomer_alone": self._score([newcomer], [learn_alone([longer], DT, self.seed)]),
        }

    def misled(self) -> dict[str, float]:
        """The last of five alike boats has its thrusters swapped, and the longest log."""
        boat = load_vessel("otter")
        good = [self._log(boat, number, SECONDS) for number in range(BOATS - 1)]
        last = self._log(boat, BOATS, WRONG_SECONDS)
        wrong = replace(last, commands=last.commands[:, ::-1])
        return {
            "good_ones": self._score([boat], [self._together(good)]),
            "misled": self._score([boat], [self._together([*good, wrong])]),
        }

    def _sister(self, number: int) -> Vessel:
        random = np.random.default_rng([self.seed, number])
        boat = load_vessel("otter").loaded(random.uniform(*PAYLOAD))
        strength = {"strength": tuple(random.uniform(*STRENGTH, 2).tolist())}
        return boat.model_copy(update={"thrusters": boat.thrusters.model_copy(update=strength)})

    def _log(self, boat: Vessel, number: int, seconds: float, noise: Noise = TYPICAL) -> Episode:
        seed, every = (BOATS + 1) * self.seed + number, round(DT / STEP)
        commands = held_commands(round(seconds / STEP), seed)[::every].repeat(every, axis=0)
        return sail(boat, commands, seed, noise)[::every]

    def _together(self, logs: Sequence[Episode], individual: bool = False) -> Model:
        learners: Mapping[str, DefaultLearner] = {
            f"boat{number}": DefaultLearner([log], DT, self.seed, individual=individual)
            for number, log in enumerate(logs)
        }
        return run_on_ring(learners).models[0]

    def _score(self, boats: Sequence[Vessel], models: Sequence[Model]) -> float:
        runs = (self._log(boat, OTHER_RUNS, TEST_SECONDS, EXACT) for boat in boats)
        scores = [field_scores(model, [run], DT) for model, run in zip(models, runs, strict=True)]
        return float(np.mean(scores))
