"""`ddkl bench fleet`: the same data among more and more agents, and five agents on bad radios."""

import argparse
import sys
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from functools import partial

from tqdm import tqdm

from ddkl.distributed.graph import Graph
from ddkl.errors import InputError
from ddkl.scoring import one_step_error
from ddkl_bench.accuracy.fleets import learn_alone
from ddkl_bench.accuracy.simulated import Trial
from ddkl_bench.network.faults import FAULTS
from ddkl_bench.network.hosts import check_hosts
from ddkl_bench.network.runs import SHAPES, equal_logs, extrapolate, graph_of, in_memory, over_dds
from ddkl_bench.running import Figures, Target, add_common_arguments, run_all, show
from ddkl_bench.table import Table
from usv_sim.training_logs import STEPS
from usv_sim.vessel import STEP

PARTS = ("memory", "dds", "faults")
MOST_ERROR, MOST_TIME = 1.25, 5.0
MOST_GROWTH = 1.05  # the messages stay the same, but the share of the large ones varies a little
TELEMETRY_RATE = 57_600  # bits per second
COSTS = ["Graph", "Agents", "Rounds", "MB per agent", "kB per round"]


@dataclass(frozen=True)
class Plan:
    """The steps of log in all, the fleets' sizes, and the keys of `FAULTS`."""

    steps: int
    in_memory: tuple[int, ...]
    foreseen: int
    over_dds: int
    faults: tuple[str, ...]


FULL = Plan(STEPS, (5, 20, 100), 1000, 16, tuple(FAULTS))
QUICK = Plan(4000, (5, 8), 100, 6, ("none", "crash"))


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_common_arguments(parser, "small fleets, short logs and one fault; too few for the targets")
    parser.add_argument(
        "--part", choices=PARTS, action="append", help="run only this part; may be repeated"
    )


def run(arguments: argparse.Namespace) -> int:
    plan, parts = QUICK if arguments.quick else FULL, set(arguments.part or PARTS)
    try:
        if parts != {"memory"}:
            check_hosts()
    except InputError as error:
        if arguments.part:
            raise
        print(f"Only the part in memory is run, because {error}", file=sys.stderr)
        parts = {"memory"}

    trial = Trial(seed=0, steps=plan.steps)
    figures: Figures = {"steps": plan.steps}
    if parts != {"faults"}:
        figures |= _plainly_centralized(trial) if arguments.quick else trial.centralized()
    if "memory" in parts:
        figures |= _in_memory(trial, plan, arguments.jobs)
    if "dds" in parts:
        figures["dds"] = _over_dds(trial, plan)
    if "faults" in parts:
        figures["faults"] = _with_faults(trial, plan)
    show(figures, tables(figures), targets(figures), arguments.json)
    return 0


def _plainly_centralized(trial: Trial) -> Figures:
    """Without the thorough training, which takes most of the time."""
    model = learn_alone(list(trial.logs().values()), STEP, trial.seed)
    return {"centralized": one_step_error(model, trial.test_run())}


def _in_memory(trial: Trial, plan: Plan, jobs: int) -> Figures:
    tasks = {
        (shape, count): partial(in_memory, trial, graph_of(count, shape))
        for count in reversed(plan.in_memory)  # the longest first, to keep all workers busy
        for shape in SHAPES
    }
    runs, largest = run_all("In memory", tasks, jobs), plan.in_memory[-1]
    return {
        "memory": {shape: [asdict(runs[shape, n]) for n in plan.in_memory] for shape in SHAPES},
        "foreseen": {
            shape: [extrapolate(runs[shape, largest], shape, plan.foreseen)] for shape in SHAPES
        },
    }


def _over_dds(trial: Trial, plan: Plan) -> Figures:
    graphs = {shape: graph_of(plan.over_dds, shape) for shape in SHAPES}
    return {
        shape: [asdict(over_dds(trial, graph, equal_logs(trial, graph), FAULTS["none"]))]
        for shape, graph in tqdm(graphs.items(), "Over DDS", unit="fleet")
    }


def _with_faults(trial: Trial, plan: Plan) -> Figures:
    logs = trial.logs()
    ring = Graph.build(list(logs), "ring")
    return {
        name: asdict(over_dds(trial, ring, logs, FAULTS[name]))
        for name in tqdm(plan.faults, "With faults", unit="fleet")
    }


def tables(figures: Figures) -> Iterator[Table]:
    if "memory" in figures:
        rows = [[*COSTS, "CPU s per agent", "V over centralized"]]
        for shape, run in _runs(figures, "memory"):
            seconds = run["seconds"] / run["agents"]
            rows.append([*_costs(shape, run), f"{seconds:.1f}", f"{_error(figures, run):.2f}"])
        title = f"{figures['steps']:,} steps in all; centralized V is {figures['centralized']:.2e}"
        yield Table(f"In memory: {title}", rows)

        rows = [[*COSTS, "Minutes, a radio each", "Minutes, one channel"]]
        for shape, run in _runs(figures, "memory", "foreseen"):
            own = 8 * run["bytes_sent"] / TELEMETRY_RATE / 60  # without headers and repetitions
            rows.append([*_costs(shape, run), f"{own:,.1f}", f"{own * run['agents']:,.0f}"])
        yield Table("The least time at 57.6 kbit/s; the largest fleets are extrapolated", rows)
    if "dds" in figures:
        rows = [[*COSTS, "MB on the air", "Seconds", "V over centralized"]]
        for shape, run in _runs(figures, "dds"):
            measured = f"{run['bytes_on_air'] / 1e6:.1f}", f"{run['seconds']:.0f}"
            rows.append([*_costs(shape, run), *measured, f"{_error(figures, run):.2f}"])
        yield Table("Over DDS, a host for each agent", rows)
    if "faults" in figures:
        yield _fault_table(figures["faults"])


def targets(figures: Figures) -> Iterator[Target]:
    if "memory" in figures:
        largest = figures["memory"]["sparse"][-1]
        aim = f"V over centralized, {largest['agents']} agents on the sparse graph"
        yield _at_most(aim, _error(figures, largest), MOST_ERROR)
        for shape in SHAPES:
            traffic = [run["bytes_sent"] / run["rounds"] for run in figures["memory"][shape]]
            aim = f"Bytes per agent and round over the smallest fleet's, {shape}"
            yield _at_most(aim, max(traffic[1:]) / traffic[0], MOST_GROWTH)
    if runs := figures.get("faults"):
        clean, passing = runs["none"], [run for name, run in runs.items() if name != "parted"]
        error = max(run["error"] for run in passing) / clean["error"]
        yield _at_most("V with faults over V without, unless parted for good", error, MOST_ERROR)
        seconds = runs["crash"]["seconds"] / clean["seconds"]
        yield _at_most("Time with 10% loss and a crash over time without", seconds, MOST_TIME)
        agreed = sum(run["exit_status"] == 0 for run in passing)
        aim = "Runs that end in the whole fleet's model: all, unless parted for good"
        yield Target(aim, f"{agreed} of {len(passing)}", agreed == len(passing))


def _fault_table(runs: Figures) -> Table:
    clean = runs["none"]
    measured = ["Rounds", "MB on the air", "Seconds", "Time ratio", "V ratio"]
    rows = [["Fault", *measured, "Agents included", "Exit"]]
    for name, run in runs.items():
        costs = f"{run['rounds']:,}", f"{run['bytes_on_air'] / 1e6:.1f}", f"{run['seconds']:.0f}"
        ratios = (f"{run[figure] / clean[figure]:.2f}" for figure in ("seconds", "error"))
        rows.append(
            [FAULTS[name].title, *costs, *ratios, str(run["holds"]), str(run["exit_status"])]
        )
    return Table("Five agents on a ring over DDS; each figure is the worst agent's", rows)


def _runs(figures: Figures, *parts: str) -> Iterator[tuple[str, Figures]]:
    return ((shape, run) for shape in SHAPES for part in parts for run in figures[part][shape])


def _costs(shape: str, run: Figures) -> list[str]:
    sent, rounds = run["bytes_sent"], run["rounds"]
    traffic = f"{sent / 1e6:,.1f}", f"{sent / rounds / 1e3:.1f}"
    return [shape, f"{run['agents']:,}", f"{rounds:,}", *traffic]


def _error(figures: Figures, run: Figures) -> float:
    return run["error"] / figures["centralized"]


def _at_most(aim: str, ratio: float, limit: float) -> Target:
    return Target(f"{aim}: at most {limit:g}", f"{ratio:.2f}", ratio <= limit)
