"""The paper's figures: consensus during learning, and the errors on the way to the goal."""

from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.axes import Axes

from ddkl.arrays import Array
from ddkl.palette import BLUE, GREY, INK, ORANGE, PALETTE
from ddkl_bench.paper.plan import RING, Method
from ddkl_bench.paper.results import Results
from ddkl_bench.paper.tracking import GOAL, START, GoalRun
from ddkl_cli.report.charts import Chart, chart, use_log_scale
from ddkl_cli.sailing import Track

DISTANCES = (("from centralized", BLUE), ("from the agents' mean", ORANGE))
CONSENSUS_SIZE = (5.8, 2.3)  # inches
THINNING = 10  # simulator steps from one plotted point to the next


def consensus(results: Results, method: Method) -> Iterator[Chart]:
    for name in ("A", "B", "C", "θ"):
        yield _distances(name, [outcome.distances[name] for outcome in results.outcomes[method]])


def _distances(name: str, runs: Sequence[Array]) -> Chart:
    """A run that has stopped keeps its last value."""
    longest = max(map(len, runs))
    padded = np.array([np.pad(run, ((0, longest - len(run)), (0, 0)), "edge") for run in runs])
    if name == "θ":
        padded = padded[:, 1:]  # the agents start alike, and a logarithmic axis has no zero
    rounds, mean, deviation = padded[..., 0].max(axis=0), padded.mean(0), padded.std(0, ddof=1)
    lower, upper = np.maximum(mean - deviation, padded.min(axis=0)), mean + deviation

    def draw(axes: Axes) -> None:
        for column, (_, colour) in enumerate(DISTANCES, start=1):
            axes.plot(rounds, mean[:, column], color=colour)
            axes.fill_between(
                rounds, lower[:, column], upper[:, column], color=colour, alpha=0.2, lw=0
            )
        use_log_scale(axes)

    labels = f"round of Step {2 if name == 'θ' else 1}", "relative distance"
    return chart(name, draw, labels, DISTANCES, CONSENSUS_SIZE)


def tracking(results: Results, method: Method) -> list[Chart]:
    """Each agent's model beside DKO's and the exact one, all under the paper's controller."""
    shown = [
        *((a, colour, GoalRun(method, a)) for a, colour in zip(RING.names, PALETTE, strict=False)),
        ("DKO", INK, GoalRun(Method.DKO)),
        ("exact", GREY, GoalRun(None)),
    ]
    tracks = [(Track(results.tracks[v].rows[::THINNING]), colour) for _, colour, v in shown]
    legend = [(label, colour) for label, colour, _ in shown]

    def errors(title: str, unit: str, which: int, factor: float) -> Chart:
        def draw(axes: Axes) -> None:
            for track, colour in tracks:
                axes.plot(track.times, factor * track.errors(GOAL)[which], color=colour, lw=1.2)
            axes.set_ylim(bottom=0)

        return chart(title, draw, ("time (s)", unit), legend)

    def draw_map(axes: Axes) -> None:
        for track, colour in tracks:
            axes.plot(*track.poses[:, :2].T, color=colour, lw=1.2)
        for label, pose in (("start", START), ("goal", GOAL)):
            axes.plot(*pose[:2], "o", color=INK, ms=4)
            axes.annotate(label, pose[:2], (5, 4), textcoords="offset points", color=INK)
        axes.margins(0.1)
        axes.set_aspect("equal", adjustable="datalim")

    return [
        chart("Tracks", draw_map, ("east (m)", "north (m)"), legend),
        errors("Distance error", "m", 0, 1.0),
        errors("Heading error", "degrees", 1, float(np.degrees(1))),
    ]
