"""Where things are in the folder that `--out` names. Several agents may share one."""

from pathlib import Path


class OutputFolder:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.model = path / "model.safetensors"
        # Where a model goes when one that holds fewer agents' data takes its place.
        self.previous_model = path / "model.previous.safetensors"
        self.summary = path / "summary.json"
        self.track = path / "track.csv"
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
