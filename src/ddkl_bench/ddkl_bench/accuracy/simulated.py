"""Trials on the simulated WAM-V. Each makes its own logs from the seed, and returns its V."""

import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ddkl.arrays import Array
from ddkl.episode import Episode
from ddkl.scoring import Affine, Hold, Predictor, Windows, one_step_error
from ddkl_bench.accuracy.edmd import edmd_errors
from ddkl_bench.accuracy.fleets import learn_alone, learn_on_ring
from ddkl_bench.running import peak_megabytes
from usv_sim.training_logs import SHARES, cut_among_agents, held_commands, random_run, sail
from usv_sim.vessel import STEP, load_vessel

# What each agent of the hostile split makes of the random commands.
HABITS: dict[str, Callable[[Array], Array]] = {
    "ahead": np.abs,
    "astern": lambda commands: -np.abs(commands),
    "to port": lambda commands: np.abs(commands) * [-1, 1],
    "to starboard": lambda commands: np.abs(commands) * [1, -1],
    "gently": lambda commands: 0.4 * commands,
}
OTHER_RUNS = 1000  # added to a seed to draw a run that no training has seen


@dataclass(frozen=True)
class Trial:
    """`steps` of training logs in all, and as many again in a separate run to be scored on."""

    seed: int
    steps: int
    hostile: bool = False

    def logs(self) -> dict[str, Episode]:
        vessel = load_vessel("wamv")
        if not self.hostile:
            return cut_among_agents(random_run(vessel, self.seed, self.steps))
        edges = np.cumsum(list(SHARES.values())) * self.steps // sum(SHARES.values())
        pieces = np.split(held_commands(self.steps, self.seed), edges[:-1])
        return {
            name: sail(vessel, habit(commands))
            for (name, habit), commands in zip(HABITS.items(), pieces, strict=True)
        }

    def test_run(self) -> list[Episode]:
        return [random_run(load_vessel("wamv"), self.seed + OTHER_RUNS, self.steps)]

    def fleet(self) -> dict[str, float]:
        logs, test_run = {name: [log] for name, log in self.logs().items()}, self.test_run()
        learned = learn_on_ring(logs, STEP, self.seed)
        return {
            "worst_agent": max(one_step_error(model, test_run) for model in learned.models),
            "rounds": learned.rounds,
            "megabytes": learned.bytes_sent / 1e6,
        }

    def centralized(self) -> dict[str, float]:
        """The better of ordinary and of thorough training, as judged on the test run itself."""
        logs, test_run = list(self.logs().values()), self.test_run()
        models = (learn_alone(logs, STEP, self.seed, thorough) for thorough in (False, True))
        return {"centralized": min(one_step_error(model, test_run) for model in models)}

    def alone(self) -> dict[str, float]:
        test_run = self.test_run()
        return {
            f"only {name}": one_step_error(learn_alone([log], STEP, self.seed), test_run)
            for name, log in self.logs().items()
        }

    def baselines(self) -> dict[str, float]:
        predictors: dict[str, Predictor] = {
            "affine": Affine.fit(list(self.logs().values())),
            "hold": Hold(),
        }
        test_run = self.test_run()
        return {name: one_step_error(each, test_run) for name, each in predictors.items()}

    def edmd(self) -> dict[str, float]:
        """By lift. The logs have no noise, so there is no call for a ridge."""
        errors = edmd_errors(list(self.logs().values()), Windows.cut(self.test_run(), 1), [0.0])
        return {lift: float((own**2).sum()) for lift, own in errors.items()}


def cost(steps: int, runs: int) -> dict[str, float]:
    """What five agents need, all together, to learn from `runs` runs. Needs a fresh process."""
    pieces = [Trial(seed, steps).logs() for seed in range(runs)]
    start = time.process_time()
    learned = learn_on_ring({name: [run[name] for run in pieces] for name in SHARES}, STEP, 0)
    seconds = time.process_time() - start
    return {
        "samples": steps * runs,
        "cpu_seconds": seconds,
        "peak_megabytes": peak_megabytes(),
        "worst_agent": max(one_step_error(m, Trial(0, steps).test_run()) for m in learned.models),
    }
