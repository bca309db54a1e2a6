"""`ddkl bench learning`: five agents against one that holds all the logs, and against EDMD."""

import argparse
from collections.abc import Iterator
from functools import partial
from itertools import pairwise

import numpy as np

from ddkl_bench import koopman
from ddkl_bench.accuracy.edmd import pykoop_python
from ddkl_bench.accuracy.simulated import HABITS, Trial, cost
from ddkl_bench.accuracy.sisters import Sisters
from ddkl_bench.running import Figures, Target, add_common_arguments, run_all, show
from ddkl_bench.table import Table
from usv_sim.training_logs import STEPS

SEEDS, GROWTH = 5, (1, 10, 100)
QUICK_STEPS, QUICK_GROWTH = 4000, (1, 10)
SPLITS = {"demo": "The demo's split", "hostile": "The hostile split"}
TITLES = {
    "worst_agent": "Worst of five agents",
    "centralized": "One agent with all the logs",
    **{f"only {habit}": f"Alone, having gone only {habit}" for habit in HABITS},
    "pykoop": "pykoop's EDMD, best lift",
    "affine": "Affine least squares",
    "hold": "Velocity stays as it is",
}
# Each with the figures whose least it is compared with, and the most that the ratio may be.
SISTERS = {
    "individual": ("A model for each sister", ("alone", "one_for_all"), 0.8),
    "newcomer": ("A new sister, from their model and 60 s", ("newcomer_alone",), 1.0),
    "misled": ("Four boats and one with swapped thrusters", ("good_ones",), 1.1),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--method", choices=("default", "koopman"), help="default: both")
    quick = f"one seed and {QUICK_STEPS:,} steps, too few for the targets; one system for koopman"
    add_common_arguments(parser, quick)


def run(arguments: argparse.Namespace) -> int:
    pykoop_python()
    figures: Figures = {}
    shown: list[Table] = []
    aims: list[Target] = []
    if arguments.method != "koopman":
        figures = _default_method(arguments)
        shown += tables(figures)
        aims += [*targets(figures), *sisters_targets(figures["sisters"])]
    if arguments.method != "default":
        figures["koopman"] = koopman.measure(arguments.quick, arguments.jobs)
        shown += koopman.tables(figures["koopman"])
        aims += koopman.targets(figures["koopman"])
    show(figures, shown, aims, arguments.json)
    return 0


def _default_method(arguments: argparse.Namespace) -> Figures:
    seeds, steps, growth = (
        (1, QUICK_STEPS, QUICK_GROWTH) if arguments.quick else (SEEDS, STEPS, GROWTH)
    )
    figures = accuracy(seeds, steps, arguments.jobs)
    figures["sisters"] = sisters(seeds, arguments.jobs)
    figures["growth"] = [
        run_all(f"Data times {runs}", {runs: partial(cost, steps, runs)}, 1)[runs]
        for runs in growth
    ]
    return figures


def accuracy(seeds: int, steps: int, jobs: int) -> Figures:
    """For each split, each figure as a list by seed."""
    contenders = {
        "demo": (Trial.centralized, Trial.fleet, Trial.baselines, Trial.edmd),
        "hostile": (Trial.centralized, Trial.fleet, Trial.alone, Trial.baselines),
    }
    tasks = {
        (split, contender, seed): partial(contender, Trial(seed, steps, split == "hostile"))
        for split in SPLITS
        for contender in contenders[split]
        for seed in range(seeds)
    }
    results = run_all("Learning", tasks, jobs)
    figures: Figures = {"seeds": seeds, "steps": steps, "demo": {}, "hostile": {}}
    for split in SPLITS:
        for contender in contenders[split]:
            by_seed = [results[split, contender, seed] for seed in range(seeds)]
            own = {name: [each[name] for each in by_seed] for name in by_seed[0]}
            if contender is Trial.edmd:
                figures["pykoop_lift"] = min(own, key=lambda lift: sum(own[lift]))
                own = {"pykoop": own[figures["pykoop_lift"]]}
            figures[split] |= own
    return figures


def sisters(seeds: int, jobs: int) -> Figures:
    """Each score as a mean over the seeds."""
    trials = Sisters.unlike, Sisters.misled
    tasks = {(t, seed): partial(t, Sisters(seed)) for t in trials for seed in range(seeds)}
    results = run_all("Sisters", tasks, jobs)
    return {
        name: float(np.mean([results[trial, seed][name] for seed in range(seeds)]))
        for trial in trials
        for name in results[trial, 0]
    }


def sisters_targets(scores: Figures) -> Iterator[Target]:
    for name, (title, others, most) in SISTERS.items():
        other = min(scores[each] for each in others)
        measured = f"{scores[name] / other:.2f} ({scores[name]:.3f} over {other:.3f})"
        aim = f"{title}, over learning without that: at most {most:g}"
        yield Target(aim, measured, scores[name] <= most * other)


def tables(figures: Figures) -> Iterator[Table]:
    for split, title in SPLITS.items():
        own = figures[split]
        rows = [["Learner", "Mean V", "Over centralized", "In the worst seed"]]
        for name, learner in TITLES.items():
            if name in own:
                lift = f" ({figures['pykoop_lift']})" if name == "pykoop" else ""
                ratios = _over(own, name), max(np.divide(own[name], own["centralized"]))
                rows.append([learner + lift, f"{np.mean(own[name]):.2e}", *map(_ratio, ratios)])
        yield Table(f"{title}: {figures['steps']:,} steps, seeds: {figures['seeds']}", rows)
    rows = [["Samples", "CPU time (s)", "Peak memory (MB)", "Worst V"]]
    for size in figures["growth"]:
        needs = f"{size['cpu_seconds']:.0f}", f"{size['peak_megabytes']:.0f}"
        rows.append([f"{size['samples']:,}", *needs, f"{size['worst_agent']:.2e}"])
    yield Table("Five agents in one process, by the size of their logs", rows, words=0)


def targets(figures: Figures) -> Iterator[Target]:
    for split, most in ("demo", 1.10), ("hostile", 1.05):
        ratio = _over(figures[split], "worst_agent")
        aim = f"Worst agent over centralized, {split} split: at most {most:.2f}"
        yield Target(aim, _ratio(ratio), ratio <= most)
    gain = _over(figures["demo"], "affine", "worst_agent")
    yield Target("Affine over the worst agent: at least 200", _ratio(gain), gain >= 200)
    rounds, sent = (
        max(max(figures[split][name]) for split in SPLITS) for name in ("rounds", "megabytes")
    )
    yield Target("Rounds in the longest run: at most 1,000", f"{rounds:,}", rounds <= 1000)
    yield Target("MB sent by any one agent: at most 1", f"{sent:.2f}", sent <= 1)
    for name, need in (("cpu_seconds", "Time"), ("peak_megabytes", "Memory")):
        growth = max(more[name] / less[name] for less, more in pairwise(figures["growth"]))
        aim = f"{need} for ten times the data: at most 10 times"
        yield Target(aim, _ratio(growth), growth <= 10)


def _over(split: Figures, name: str, other: str = "centralized") -> float:
    return float(np.mean(split[name]) / np.mean(split[other]))


def _ratio(ratio: float) -> str:
    return f"{ratio:.2f}" if ratio < 100 else f"{ratio:,.0f}"
