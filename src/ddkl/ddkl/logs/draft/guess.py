"""What has been guessed of a log so far."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from ddkl.logs.format import POSITIONS, TRANSLATIONS, Format, Frame, Signal, Signals, Thruster
from ddkl.logs.log import Log
from ddkl.logs.reading import assemble
from ddkl.logs.signals import needed_signals
from ddkl.logs.sources.source import Channel, Source

Entry = dict[str, Any]  # a signal's keys, as in a format file


@dataclass
class Draft:
    """A format in the making.

    Attributes:
        entries: For each signal, the best guess.
        rivals: For each signal, other channels whose names fit as well.
        doubts: For a signal or `frame`, what the user should check.
        channels: The entries' values, once they are read.
        known: The signals, and `frame`, that the log itself describes.
    """

    source: Source
    given: Format
    frame: Frame
    translation: tuple[str, str] = TRANSLATIONS[0]
    entries: dict[str, Entry] = field(default_factory=dict)
    rivals: dict[str, list[str]] = field(default_factory=dict)
    doubts: dict[str, list[str]] = field(default_factory=dict)
    channels: dict[str, Channel] = field(default_factory=dict)
    known: set[str] = field(default_factory=set)

    @property
    def needed(self) -> list[str]:
        return needed_signals(self.source, self.translation, self.entries)

    @property
    def listed(self) -> list[str]:
        """The signals that are needed, and those of the pose that were found."""
        position = next((pair for pair in POSITIONS if self.entries.keys() >= set(pair)), ())
        pose = [name for name in ("heading", *position) if name in self.entries]
        return list(dict.fromkeys(self.needed + pose))

    @property
    def is_whole(self) -> bool:
        return self.channels.keys() >= set(self.needed) - {"time"}

    def doubt(self, name: str, why: str) -> None:
        self.doubts[name] = [*self.doubts.get(name, ()), why]

    def signals(self, names: list[str]) -> Signals:
        return {
            name: (Thruster if name in ("left", "right") else Signal).model_validate(
                self.entries[name]
            )
            for name in names
            if name in self.entries
        }

    def copy(self) -> "Draft":
        entries = {name: dict(entry) for name, entry in self.entries.items()}
        return replace(
            self, entries=entries, doubts=dict(self.doubts), channels=dict(self.channels)
        )

    def log(self) -> Log:
        """What the draft would read."""
        format = self.given.model_copy(update={"frame": self.frame})
        pose = self.signals([name for name in self.listed if name not in self.needed])
        return assemble(
            Path(), self.source, format, (self.signals(self.needed), pose), self.channels
        )
