"""What a model is worth on some logs, as text or as one web page that opens offline."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from ddkl.columns import BOAT
from ddkl.episode import Episode
from ddkl.fleet import UNNAMED_RUN
from ddkl.model import load_model
from ddkl.output_folder import OutputFolder
from ddkl_cli.report.evaluation import Evaluation
from ddkl_cli.report.replay import replay_of
from ddkl_cli.report.summary import read_summary, read_track
from ddkl_cli.report.system import SystemEvaluation

__all__ = ["write_report"]

MOST_WINDOWS = 1000  # enough for two digits, and the report stays quick on hours of logs


def write_report(folder: Path, episodes: Mapping[str, Sequence[Episode]]) -> None:
    """Write `report.html` into the output folder of a run, given each agent's episodes."""
    from ddkl_cli.report.page import write_page  # matplotlib is slow to load

    files = OutputFolder(folder)
    model, summary, page = load_model(files.model), read_summary(files.summary), files.report
    # Only the demo sails; a track beside another run's summary is left over from an earlier one.
    track = read_track(files.track_of(next(iter(summary.agents)))) if summary.sailing else None
    pooled = [episode for own in episodes.values() for episode in own]
    title = folder.resolve().name if summary.run == UNNAMED_RUN else summary.run
    if model.columns != BOAT:
        from ddkl_cli.report.system_page import write_system_page

        system = SystemEvaluation.of(model, pooled)
        write_system_page(page, title, system, summary=summary)
        return
    evaluation = Evaluation.of(model, pooled, MOST_WINDOWS)
    replay = replay_of(files, summary)
    write_page(page, title, evaluation, summary=summary, track=track, replay=replay)
