"""Doing whatever part of the experiment is not on disk yet."""

from collections.abc import Callable, Sequence
from concurrent.futures import as_completed
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from tqdm import tqdm

from ddkl.errors import InputError
from ddkl.tensor_file import read_tensors
from ddkl_bench.paper.plan import Method, Plan
from ddkl_bench.paper.tracking import GOAL_RUNS
from ddkl_bench.running import workers


@dataclass(frozen=True)
class Task:
    """`work` writes `files`. Each appears whole or not at all, so an interruption harms none."""

    work: Callable[[], None]
    files: list[Path]

    def is_done(self) -> bool:
        try:
            for path in self.files:
                read_tensors(path)
        except InputError:
            return False
        return True


def complete(plan: Plan, jobs: int) -> None:
    """Run the missing tasks in `jobs` processes, with a progress bar for each phase."""
    phases = {  # each needs the one before
        "Centralized DKO": _learning(plan, [Method.DKO]),
        "Other methods": _learning(plan, [m for m in Method if m is not Method.DKO]),
        "Goal tracking": [Task(partial(v.sail, plan), [v.path(plan)]) for v in GOAL_RUNS],
    }
    with workers(jobs) as executor:
        for title, tasks in phases.items():
            futures = [executor.submit(task.work) for task in tasks if not task.is_done()]
            done = len(tasks) - len(futures)
            with tqdm(desc=title, total=len(tasks), initial=done, unit="task", smoothing=0) as bar:
                for future in as_completed(futures):
                    future.result()
                    bar.update()


def _learning(plan: Plan, methods: Sequence[Method]) -> list[Task]:
    return [
        Task(
            partial(_learn, plan, method, run),
            [plan.path(method, run, name) for name in ("outcome", *method.models_kept(run))],
        )
        for run in range(plan.runs)
        for method in methods
    ]


def _learn(plan: Plan, method: Method, run: int) -> None:
    from ddkl_bench.paper.learning import learn  # only the workers need to load torch

    learn(plan, method, run)
