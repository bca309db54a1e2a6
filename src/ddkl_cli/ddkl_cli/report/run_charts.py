"""Plots of a run: how learning went, and how the boat sailed."""

import itertools
import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Polygon

from ddkl.arrays import Array
from ddkl.palette import BLUE, GREEN, GREY, INK, PALETTE
from ddkl_cli.report.charts import HALF, LARGE, SIDES, Chart, chart, say, use_log_scale
from ddkl_cli.report.summary import Sailing, Summary
from ddkl_cli.sailing import Track
from usv_sim.trial import DISTANCE_TOLERANCE, HEADING_TOLERANCE

HULL = np.array([(0.6, 0), (0.2, 0.24), (-0.4, 0.24), (-0.4, -0.24), (0.2, -0.24)])
HULL_INTERVAL = 2.0  # seconds between two outlines on the map


def agent_colours(summary: Summary) -> dict[str, str]:
    return dict(zip(summary.agents, itertools.cycle(PALETTE)))


def loss(summary: Summary) -> Chart:
    return _by_round(summary, "loss", "loss", "No loss was recorded.")


def disagreement(summary: Summary) -> Chart:
    absent = "The agents' parameters never differed."
    return _by_round(summary, "disagreement", "distance to neighbours", absent)


def _by_round(summary: Summary, column: str, label: str, absent: str) -> Chart:
    """One column of each agent's history, or the sentence `absent` where none is above zero."""
    colours = agent_colours(summary)

    def draw(axes: Axes) -> None:
        zeros: set[float] = set()
        for name, colour in colours.items():
            history = summary.agents[name].history
            rounds, values = history.round, getattr(history, column)
            points = np.array(list(zip(rounds, values, strict=False)), float).reshape(-1, 2)
            zeros.update(points[points[:, 1] == 0, 0])
            shown = points[np.isfinite(points[:, 1]) & (points[:, 1] > 0)]
            if len(shown):
                axes.plot(*shown.T, color=colour, lw=1.1, marker="." if len(shown) < 20 else "")
        if not axes.lines:
            say(axes, absent)
            return
        use_log_scale(axes)
        if zeros:
            _mark_zeros(axes, sorted(zeros))

    legend = list(colours.items()) if len(colours) <= len(PALETTE) else []
    return chart(f"{column.capitalize()} by round", draw, ("round", label), legend)


def _mark_zeros(axes: Axes, rounds: list[float]) -> None:
    """A logarithmic axis has no place for exact agreement, so it is marked along the foot."""
    foot = axes.get_xaxis_transform()
    low, high = axes.get_ylim()
    axes.set_ylim(low * (low / high) ** 0.2, high)
    axes.plot(rounds, [0.025] * len(rounds), "v", color=INK, ms=4, transform=foot, scaley=False)
    axes.text(rounds[-1], 0.07, "exactly 0", color=GREY, ha="right", transform=foot)


def track_map(track: Track, sailing: Sailing) -> Chart:
    def draw(axes: Axes) -> None:
        size = max(float(np.ptp(track.poses[:, :2], axis=0).max()), 5.0) / 13
        axes.plot(*track.poses[:, :2].T, color=BLUE, lw=1.8)
        marks = np.arange(track.times[0], track.times[-1], HULL_INTERVAL)
        for pose in track.poses[np.searchsorted(track.times, marks)]:
            axes.add_patch(Polygon(_hull(pose, size), facecolor=(BLUE, 0.14), edgecolor=BLUE))
        for end, colour in ((sailing.start, INK), (sailing.goal, GREEN)):
            axes.add_patch(Polygon(_hull(np.array(end), size), color=colour, zorder=3))
        axes.margins(0.06)
        axes.set_aspect("equal", adjustable="datalim")

    legend = [("start", INK), (f"the boat every {HULL_INTERVAL:g} s", BLUE), ("goal", GREEN)]
    return chart("Track", draw, ("east (m)", "north (m)"), legend, LARGE)


def _hull(pose: Array, size: float) -> Array:
    cos, sin = math.cos(pose[2]), math.sin(pose[2])
    return pose[:2] + size * HULL @ np.array([[cos, sin], [-sin, cos]])


def goal_errors(track: Track, sailing: Sailing) -> list[Chart]:
    def over_time(title: str, unit: str, errors: Array, limit: float) -> Chart:
        def draw(axes: Axes) -> None:
            axes.axhspan(0, limit, color=GREEN, alpha=0.25, lw=0)
            axes.plot(track.times - track.times[0], errors, color=BLUE)

        return chart(title, draw, ("time (s)", unit), [(f"within {limit:g} {unit}", GREEN)], HALF)

    distance, angle = track.errors(sailing.goal)
    return [
        over_time("Distance error", "m", distance, DISTANCE_TOLERANCE),
        over_time("Heading error", "degrees", np.degrees(angle), math.degrees(HEADING_TOLERANCE)),
    ]


def commands(track: Track) -> Chart:
    def draw(axes: Axes) -> None:
        for sent, (_, colour) in zip(track.commands.T, SIDES, strict=True):
            axes.plot(track.times - track.times[0], sent, color=colour, lw=1.2)
        axes.set_ylim(-1.08, 1.08)

    return chart("Commands", draw, ("time (s)", "command"), SIDES)
