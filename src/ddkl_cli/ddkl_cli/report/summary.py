"""What the report reads of a run's `summary.json` and its tracks."""

import json
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from pydantic import TypeAdapter

from ddkl.errors import InputError
from ddkl.output_folder import OutputFolder
from ddkl_cli.sailing import Track

Pose = tuple[float, float, float]


@dataclass(frozen=True)
class History:
    round: tuple[int, ...] = ()
    loss: tuple[float | None, ...] = ()
    disagreement: tuple[float | None, ...] = ()


@dataclass(frozen=True)
class AgentSummary:
    """`held_out_error` is by velocity, as a share of the error of holding it."""

    complete: bool = False
    samples: int = 0
    rounds: int = 0
    bytes_sent: int = 0
    held_out_error: dict[str, float | None] = field(default_factory=dict)
    contradicts: bool = False
    lifted_residual: float | None = None
    refused: dict[str, int] = field(default_factory=dict)
    history: History = History()

    @property
    def held_out_score(self) -> float | None:
        known = [e for e in self.held_out_error.values() if e is not None and not np.isnan(e)]
        return float(np.mean(known)) if known else None


@dataclass(frozen=True)
class Sailing:
    start: Pose
    goal: Pose
    settled_after: float | None
    final_distance: float
    final_heading_error: float


@dataclass(frozen=True)
class Voyage:
    """`closest` is the least distance between two boats, and `hull` their length and beam."""

    boats: dict[str, Sailing]
    closest: float | None
    hull: tuple[float, float]
    wind: tuple[float, float]
    current: tuple[float, float]


@dataclass(frozen=True)
class Summary:
    """`agreement` is the largest difference between two agents' predictions over one second."""

    run: str
    seed: int
    complete: bool
    seconds: float
    agents: dict[str, AgentSummary]
    graph: tuple[tuple[str, str], ...] = ()
    agreement: float | None = None
    warnings: tuple[str, ...] = ()
    likely_causes: dict[str, str] = field(default_factory=dict)
    undecided: bool = False
    individual: bool = False
    sailing: Sailing | None = None
    voyage: Voyage | None = None

    def neighbours(self, name: str) -> list[str]:
        return sorted(a if b == name else b for a, b in self.graph if name in (a, b))


def read_summary(path: Path) -> Summary:
    try:
        return TypeAdapter(Summary).validate_python(json.loads(path.read_bytes()))
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read as a run's summary: {error}") from error


def read_track(path: Path) -> Track | None:
    """The track at `path`, unless there is none or it has no rows. It may still be growing."""
    try:
        lines = path.read_text().split("\n")[1:-1] if path.exists() else []
        return Track(np.loadtxt(lines, delimiter=",", usecols=range(9), ndmin=2)) if lines else None
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read as a track: {error}") from error


def read_tracks(folder: OutputFolder, names: Iterable[str]) -> dict[str, Track]:
    """The boats' tracks, cut to the same rows; none unless every boat has one."""
    found = {name: read_track(folder.track_of(name)) for name in names}
    tracks = {name: track for name, track in found.items() if track}
    if len(tracks) < len(found):
        return {}
    rows = min((len(track.rows) for track in tracks.values()), default=0)
    return {name: Track(track.rows[:rows]) for name, track in tracks.items()}
