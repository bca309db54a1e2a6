"""The fleet file: who learns from which logs, and who talks to whom."""

import glob
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, field_validator, model_validator

from ddkl.columns import BOAT, Columns
from ddkl.distributed.graph import MAX_AGENTS, SHAPES, Graph
from ddkl.errors import InputError
from ddkl.logs import Log, load_format
from ddkl.logs.named import read_logs_of
from ddkl.paper_settings import PaperSettings
from ddkl.structure import Structure
from ddkl.text import nearest, printable, quoted
from ddkl.yaml_file import read_settings

UNNAMED_RUN = "default"
MAX_NAME_BYTES = 100
NOT_IN_FILE_NAMES = '/\\:*?"<>|'

Method = Literal["default", "koopman", "paper"]
Text = Annotated[str, Field(min_length=1, max_length=4096, pattern=r"^[^\x00-\x1f]*$")]


@dataclass(frozen=True)
class AgentLogs:
    """Where an agent's logs are. Nothing is opened until asked: they may be on another boat.

    Attributes:
        patterns: Paths or globs as written, relative to the fleet file.
        format: The format file, if there is one.
    """

    fleet: Path
    name: str
    patterns: tuple[str, ...]
    format: Path | None = None
    columns: Columns = BOAT

    def paths(self) -> list[Path]:
        """The logs in the order written, each glob sorted, and none twice."""
        found = (path for pattern in self.patterns for path in self._matches(pattern))
        return list({os.path.realpath(path): path for path in found}.values())

    def read(self) -> list[Log]:
        paths = self.paths()
        format = load_format(self.format) if self.format else None
        return read_logs_of(self.columns, paths, format)

    def _matches(self, pattern: str) -> list[Path]:
        path = _beside(self.fleet, pattern)
        if os.path.exists(path):  # noqa: PTH110 (Path.exists raises where a name is too long)
            return [path]
        folder = self.fleet.parent
        # Path.glob takes no absolute pattern, and would match hidden files.
        names = glob.glob(_portable(pattern), root_dir=folder, recursive=True)  # noqa: PTH207
        if not names:
            cause = "no file matches" if glob.escape(pattern) != pattern else "there is no log"
            raise InputError(printable(f"{self.fleet}: agents.{self.name}: {cause} {path}"))
        return [folder / name for name in sorted(names)]


@dataclass(frozen=True)
class Fleet:
    """What a fleet file says.

    Attributes:
        dt: The model's step in seconds; logs are resampled to it.
        run: Agents talk only within one run.
        timeout: Seconds before a silent neighbour is left out.
        agents: By name, in the file's order.
        individual: Each boat gets a model of its own, besides the common one.
    """

    path: Path
    graph: Graph
    dt: float
    run: str
    seed: int
    method: Method
    timeout: float
    paper: PaperSettings
    agents: Mapping[str, AgentLogs]
    columns: Columns = BOAT
    individual: bool = False
    structure: Structure = field(default_factory=Structure)

    def check_member(self, name: str) -> None:
        if name not in self.agents:
            known = ", ".join(self.agents)
            raise InputError(printable(f"{self.path}: there is no agent {name!r}, only {known}"))


def load_fleet(path: str | os.PathLike[str]) -> Fleet:
    """Read a fleet file, and none of the files that it names.

    Raises:
        InputError: With the file, the place and the cause.
    """
    path = Path(path).absolute()
    file = read_settings(path, _FleetFile)
    try:
        graph = Graph.build(list(file.agents), file.graph)
    except InputError as error:
        raise InputError(printable(f"{path}: graph: {error}")) from None
    agents = {}
    for name, agent in file.agents.items():
        format = agent.format or file.format
        found = _beside(path, format) if format else None
        agents[name] = AgentLogs(path, name, agent.logs, found, file.columns)
    return Fleet(
        path,
        graph,
        file.dt,
        file.run,
        file.seed,
        file.method,
        file.timeout,
        file.paper,
        agents,
        file.columns,
        file.individual,
        file.structure,
    )


def _portable(name: str) -> str:
    return os.path.expanduser(name.replace("\\", "/"))  # noqa: PTH111 (Path's raises on ~nobody)


def _beside(fleet: Path, name: str) -> Path:
    return fleet.parent / _portable(name)


class _Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class _Agent(_Section):
    logs: tuple[Text, ...]
    format: Text | None = None

    @model_validator(mode="before")
    @classmethod
    def _spell_out(cls, given: Any) -> Any:
        """One log may stand for a list, and a list for the whole entry."""
        entry = given if isinstance(given, dict) else {"logs": given}
        if not entry.get("logs", True):
            raise ValueError("an agent needs at least one log")
        return entry | {"logs": [entry["logs"]]} if isinstance(entry.get("logs"), str) else entry


class _FleetFile(_Section, Structure):
    agents: Annotated[dict[str, _Agent], Field(min_length=1, max_length=MAX_AGENTS)]
    graph: str | list[list[str]] = "ring"
    dt: Annotated[float, Field(gt=0)] = 0.1
    run: Annotated[Text, Field(max_length=100)] = UNNAMED_RUN
    seed: Annotated[int, Field(ge=0, lt=2**63)] = 0
    method: Method = "default"
    timeout: Annotated[float, Field(gt=0)] = 60.0
    format: Text | None = None
    paper: PaperSettings = PaperSettings()
    states: tuple[Text, ...] = ()
    inputs: tuple[Text, ...] = ()
    individual: bool = False

    @property
    def columns(self) -> Columns:
        return Columns.named(self.states, self.inputs)

    @property
    def structure(self) -> Structure:
        return Structure(order=self.order, past=self.past, horizon=self.horizon)

    @model_validator(mode="after")
    def _suits_its_system(self) -> Self:
        if self.method != "paper":
            self.structure.check(self.columns)
        elif self.individual or self.structure != Structure():
            raise ValueError("the paper's method knows no individual, order, past or horizon")
        if self.columns == BOAT and not 0.001 <= self.dt <= 2:
            raise ValueError(f"dt: must be between 0.001 and 2 s for a boat, not {self.dt:g}")
        return self

    @field_validator("graph", mode="before")
    @classmethod
    def _is_shape_or_edges(cls, graph: Any) -> Any:
        if isinstance(graph, str):
            if graph.lower() in SHAPES:
                return graph.lower()
            if guess := nearest(graph, SHAPES):
                raise ValueError(f"unknown shape {quoted(graph)}; the nearest is {guess!r}")
        elif isinstance(graph, list) and all(
            isinstance(edge, list) and all(isinstance(end, str) for end in edge) for edge in graph
        ):
            return graph
        raise ValueError(
            f"must be {', '.join(SHAPES)} or a list of [name, name] edges, not {quoted(graph)}"
        )

    @field_validator("agents")
    @classmethod
    def _names_suit_files(cls, agents: dict[str, _Agent]) -> dict[str, _Agent]:
        seen: dict[str, str] = {}
        for name in agents:
            if (
                not 0 < len(name.encode(errors="replace")) <= MAX_NAME_BYTES
                or not name.isprintable()
                or name != name.strip().lstrip(".")
                or set(name) & set(NOT_IN_FILE_NAMES)
            ):
                raise ValueError(
                    f"the name {quoted(name)} becomes a file's, so it must have 1 to "
                    f"{MAX_NAME_BYTES} bytes, no leading dot and none of {NOT_IN_FILE_NAMES}"
                )
            if (twin := seen.setdefault(name.casefold(), name)) != name:
                raise ValueError(f"the names {twin!r} and {name!r} differ only in case")
        return agents
