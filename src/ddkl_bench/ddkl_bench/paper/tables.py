"""The results as tables, for the terminal and the page alike, and every run's figures as CSV."""

import math
from itertools import combinations

import numpy as np
from scipy import stats

from ddkl_bench.paper.plan import DISTRIBUTED, ON_THE_RING, Method
from ddkl_bench.paper.results import Results
from ddkl_bench.paper.tracking import GOAL, PAPERS_ARRIVAL
from ddkl_bench.table import Table

PUBLISHED = {  # V's mean and deviation, from the paper's table
    Method.ONE_PASS: (0.0284, 0.0041),
    Method.DKO: (0.0179, 0.0016),
    Method.MLP: (0.0205, 0.0028),
}


def errors(results: Results) -> Table:
    dko = results.errors(Method.DKO).mean()
    rows = [["Method", "V", "Worst agent", "Over DKO", "Paper's V", "Over DKO"]]
    for method, outcomes in results.outcomes.items():
        own = results.errors(method)
        worst = np.mean([outcome.worst_error for outcome in outcomes])
        row = [
            method.value,
            f"{own.mean():.2e}" + (f" ± {own.std(ddof=1):.1e}" if np.ptp(own) else ""),
            f"{worst:.2e}" if method in ON_THE_RING else "-",
            f"{own.mean() / dko:.3g}",
        ]
        if method in PUBLISHED:
            mean, deviation = PUBLISHED[method]
            row += [f"{mean} ± {deviation}", f"{mean / PUBLISHED[Method.DKO][0]:.2f}"]
        rows.append([*row, "-", "-"][:6])
    return Table(f"One-step error on the test segment, over {results.plan.runs} runs", rows)


def training(results: Results) -> Table:
    rows = [["Method", "Runs that reached it", "Adam steps", "Median final loss"]]
    stop_loss = results.plan.settings(Method.DKO).stop_loss
    for method in (*DISTRIBUTED, Method.DKO, Method.MLP):
        steps, losses = np.transpose([(o.steps, o.loss) for o in results.outcomes[method]])
        span = " to ".join(f"{count:,.0f}" for count in sorted({steps.min(), steps.max()}))
        rows.append(
            [method.value, str((losses <= stop_loss).sum()), span, f"{np.median(losses):.1e}"]
        )
    return Table(f"Training until a loss of {stop_loss:g}, or {results.plan.steps:,} steps", rows)


def significance(results: Results) -> Table:
    """One-way ANOVA and Tukey's HSD among the paper's groups: a form of DDKL-PT, DKO, the MLP."""
    rows = [["Test", "Of", "p"]]
    for method in DISTRIBUTED:
        ranked = sorted((method, Method.DKO, Method.MLP), key=lambda m: results.errors(m).mean())
        groups = [results.errors(each) for each in ranked]
        (f, p), pairs = stats.f_oneway(*groups), stats.tukey_hsd(*groups).pvalue
        rows.append([f"ANOVA, F = {f:.3g}", f"{method.value}; DKO; MLP", f"{p:.2g}"])
        for (i, lower), (j, higher) in combinations(enumerate(ranked), 2):
            rows.append(["Tukey's HSD", f"{lower.value} < {higher.value}", f"{pairs[i, j]:.2g}"])
    return Table("Significance of the differences in V", rows, words=2)


def tracking(results: Results) -> Table:
    ending = f"After {results.plan.seconds:g} s"
    rows = [
        ["Model", "Preset", f"Step {PAPERS_ARRIVAL}", "Nearest", ending, "Settled", "Failed solves"]
    ]
    for goal_run, track in results.tracks.items():
        (distance, angle), settled = track.errors(GOAL), track.settling_time(GOAL)
        rows.append(
            [
                goal_run.label,
                goal_run.preset,
                f"{distance[PAPERS_ARRIVAL]:.1f} m" if len(distance) > PAPERS_ARRIVAL else "-",
                f"{distance.min():.2f} m",
                f"{distance[-1]:.2f} m, {math.degrees(angle[-1]):.0f}°",
                f"{settled:.1f} s" if settled < math.inf else "no",
                str(track.failed_solves),
            ]
        )
    return Table("Distance from the goal, with the first run's models", rows, words=2)


def runs_as_csv(results: Results) -> str:
    lines = ["method,run,error,worst_error,steps,loss"]
    for method, outcomes in results.outcomes.items():
        for run, outcome in enumerate(outcomes, start=1):
            figures = outcome.error, outcome.worst_error, outcome.steps, outcome.loss
            lines.append(",".join([method.name.lower(), str(run), *(f"{x:.9g}" for x in figures)]))
    return "\n".join(lines) + "\n"
