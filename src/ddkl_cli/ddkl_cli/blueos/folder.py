"""The extension's files, which the owner edits, adds and deletes in BlueOS's File Browser."""

from collections.abc import Sequence
from itertools import count
from pathlib import Path

import yaml

from ddkl.errors import InputError
from ddkl.storage import check_writable, write_atomically

KINDS = {
    "logs": ["logs/**/*.csv"],
    "models": ["*.safetensors", "learned-*/model.safetensors"],
    "reports": ["learned-*/report.html"],
}


class Folder:
    def __init__(self, path: Path) -> None:
        self.path, self.settings, self.output = path, path / "boat.yaml", path / "output.txt"
        self.secret = path / "page.key"
        check_writable(self.output)
        if not self.settings.exists():
            write_atomically(self.settings, Path(__file__).with_name("boat.yaml").read_bytes())

    def names(self, kind: str) -> list[str]:
        """The files of one of the `KINDS`, the latest first."""
        files = [file for glob in KINDS[kind] for file in self.path.glob(glob) if file.is_file()]
        files.sort(key=lambda file: file.stat().st_mtime, reverse=True)
        return [str(file.relative_to(self.path)) for file in files]

    def find(self, name: str, *kinds: str) -> Path:
        """A request can name a file that is listed, and no other."""
        if not any(name in self.names(kind) for kind in kinds):
            raise InputError(f"{name!r} is not among the {' or '.join(kinds)}")
        return self.path / name

    def new_fleet(self, logs: Sequence[str]) -> Path:
        """A fleet file in a folder of its own. It is numbered: a Raspberry Pi has no clock."""
        paths = [str(self.find(name, "logs")) for name in logs]
        if not paths:
            raise InputError("choose at least one log to learn from")
        folders = (self.path / f"learned-{number}" for number in count(1))
        fleet = next(folder for folder in folders if not folder.exists()) / "fleet.yaml"
        write_atomically(fleet, yaml.safe_dump({"agents": {"boat": paths}}))
        return fleet
