"""The tables of `ddkl bench fleet`, and the targets that it is held to."""

from collections.abc import Iterator

from ddkl_bench.network.faults import FAULTS
from ddkl_bench.network.runs import SHAPES
from ddkl_bench.running import Figures, Target
from ddkl_bench.table import Table

MOST_ERROR, MOST_TIME = 1.25, 5.0
MOST_GROWTH = 1.05  # the messages stay the same, but the share of the large ones varies a little
COSTS = ["Graph", "Agents", "Rounds", "MB per agent", "kB per round"]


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
            own = 8 * run["bytes_sent"] / 1e6 / 60  # without headers and repetitions
            rows.append([*_costs(shape, run), f"{own:,.1f}", f"{own * run['agents']:,.0f}"])
        yield Table("The least time at 1 Mbit/s; the largest fleets are extrapolated", rows)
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
    rows = [
        ["Fault", "Rounds", "MB on the air", "Seconds", "Time ratio", "V ratio", "Holds", "Exit"]
    ]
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
