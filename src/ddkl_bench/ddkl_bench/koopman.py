"""The part of `ddkl bench learning` in which the koopman method meets extended DMD."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from ddkl.arrays import Array
from ddkl.columns import Columns
from ddkl.distributed.lock_step import learn_alone
from ddkl.episode import Episode
from ddkl.learning.koopman import KoopmanLearner
from ddkl.scoring import Linear, Windows
from ddkl_bench.accuracy.edmd import linear_edmd_errors
from ddkl_bench.accuracy.fleets import run_on_ring
from ddkl_bench.accuracy.systems import SYSTEMS
from ddkl_bench.running import Figures, Target, run_all
from ddkl_bench.table import Table

SAMPLES, STEPS, STRIDE = 10_000, 30, 10
AGENTS = 5
QUICK_SYSTEMS = ("Van der Pol",)
OTHER_RUNS = 1000  # the seed of the test data


@dataclass(frozen=True)
class Contest:
    """On one of `SYSTEMS`. An error is the RMS over all steps and states, in their deviations."""

    name: str

    def centralized(self) -> Figures:
        episodes, windows = self._data()
        start = time.process_time()
        learner = self._learner(episodes)
        model = learner.model(learn_alone(learner))
        return {
            "cpu_seconds": time.process_time() - start,
            "sizes": f"{model.n_states}, {model.n_inputs}",
            "ddkl": _error(windows.errors(Linear(model)), windows),
            "relifted": _error(windows.errors(model), windows),
        }

    def fleet(self) -> Figures:
        episodes, windows = self._data()
        learned = run_on_ring(
            {f"agent{i}": self._learner(episodes[i::AGENTS]) for i in range(AGENTS)}
        )
        worst = max(_error(windows.errors(Linear(model)), windows) for model in learned.models)
        return {
            "worst_agent": worst,
            "rounds": learned.rounds,
            "megabytes": learned.bytes_sent / 1e6,
        }

    def edmd(self) -> Figures:
        """The best lift and ridge, as judged on the test data itself."""
        episodes, windows = self._data()
        errors = {
            lift: _error(e, windows) for lift, e in linear_edmd_errors(episodes, windows).items()
        }
        best = min(errors, key=errors.__getitem__)
        return {"pykoop": errors[best], "pykoop_lift": f"of {len(errors)}: {best}"}

    def _data(self) -> tuple[list[Episode], Windows]:
        episodes = partial(SYSTEMS[self.name].episodes, SAMPLES)
        return episodes(0), Windows.cut(episodes(OTHER_RUNS), STEPS, stride=STRIDE)

    def _learner(self, episodes: Sequence[Episode]) -> KoopmanLearner:
        columns = Columns.numbered(episodes[0].velocities.shape[1], episodes[0].commands.shape[1])
        return KoopmanLearner(episodes, SYSTEMS[self.name].dt, 0, columns)


def measure(quick: bool, jobs: int) -> Figures:
    """By system."""
    tasks = {
        (name, contender): partial(contender, Contest(name))
        for name in (QUICK_SYSTEMS if quick else SYSTEMS)
        for contender in (Contest.fleet, Contest.centralized, Contest.edmd)
    }
    figures: Figures = {}
    for (name, _), own in run_all("Koopman", tasks, jobs).items():
        figures.setdefault(name, {}).update(own)
    return figures


def tables(figures: Figures) -> Iterator[Table]:
    rows = [
        ["System", "n, m", "pykoop's best", "pykoop", "ddkl", "Ratio", "Five agents", "Relifted"]
    ]
    for name, own in figures.items():
        errors = [own["pykoop"], own["ddkl"], own["ddkl"] / own["pykoop"]]
        errors += own["worst_agent"], own["relifted"]
        rows.append([name, own["sizes"], own["pykoop_lift"], *(f"{x:#.3g}" for x in errors)])
    yield Table(f"method: koopman, error over {STEPS} steps without relifting", rows, words=3)


def targets(figures: Figures) -> Iterator[Target]:
    ratio = float(np.mean([own["ddkl"] / own["pykoop"] for own in figures.values()]))
    yield Target("koopman over pykoop, mean of the systems: at most 1", f"{ratio:.2f}", ratio <= 1)
    ratio = max(own["worst_agent"] / own["ddkl"] for own in figures.values())
    yield Target(
        "koopman, worst agent over centralized: at most 1.10", f"{ratio:.2f}", ratio <= 1.1
    )
    seconds = max(own["cpu_seconds"] for own in figures.values())
    aim = f"koopman, CPU seconds for {SAMPLES:,} samples: at most 180"
    yield Target(aim, f"{seconds:.0f}", seconds <= 180)


def _error(errors: Array, windows: Windows) -> float:
    with np.errstate(over="ignore"):
        error = np.sqrt(((errors / windows.log.velocities.std(axis=0)) ** 2).mean())
    return float(np.inf if np.isnan(error) else error)
