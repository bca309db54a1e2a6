"""Where things are in the folder that `--out` names. Several agents may share one."""

from collections.abc import Iterable
from pathlib import Path

from ddkl.storage import set_aside


class OutputFolder:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.model = path / "model.safetensors"
        self.summary = path / "summary.json"
        self.tracks = path / "tracks"
        self.report = path / "report.html"
        self.demo_logs = path / "demo_logs"

    def model_of(self, agent: str) -> Path:
        return self.path / "agents" / f"{agent}.safetensors"

    def common_model_of(self, agent: str) -> Path:
        """The fleet's model as this agent has it, even where it steers with one of its own."""
        return self.path / "state" / f"{agent}.safetensors"

    def track_of(self, boat: str) -> Path:
        return self.tracks / f"{boat}.csv"

    def checkpoint_of(self, agent: str) -> Path:
        return self.path / "state" / f"{agent}.checkpoint"

    def summary_of(self, agent: str) -> Path:
        return self.path / "state" / f"{agent}.json"

    def set_tracks_aside(self, boats: Iterable[str]) -> None:
        """Those of an earlier run would pass for this one's."""
        for boat in boats:
            set_aside(self.track_of(boat))
