"""Where things are in the folder that `--out` names. Several agents may share one."""

from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class OutputFolder:
    path: Path

    @property
    def model(self) -> Path:
        return self.path / "model.safetensors"

    @property
    def previous_model(self) -> Path:
        """Where a model goes when one that holds fewer agents' data takes its place."""
        return self.path / "model.previous.safetensors"

    @property
    def summary(self) -> Path:
        return self.path / "summary.json"

    @property
    def track(self) -> Path:
        return self.path / "track.csv"

    @property
    def demo_logs(self) -> Path:
        return self.path / "demo_logs"

    def model_of(self, agent: str) -> Path:
        return self.path / "agents" / f"{agent}.safetensors"

    def checkpoint_of(self, agent: str) -> Path:
        return self.path / "state" / f"{agent}.checkpoint"

    def summary_of(self, agent: str) -> Path:
        return self.path / "state" / f"{agent}.json"
