"""Settings files: YAML as people type it, checked against a pydantic model.

Every scalar reaches the model as text, and the model says what it means. So an agent may be
called `no` or `007`, and `1e-2` is a number, none of which holds under YAML's own guesses.
"""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from os import PathLike
from pathlib import Path
from typing import Any, TypeVar, get_args

import yaml
from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from ddkl.errors import InputError
from ddkl.text import MEGABYTE, nearest, printable, quoted, read_text

MAX_BYTES = MEGABYTE
MAX_DEPTH = 20
MAX_VALUES = 50_000  # with every alias written out

Settings = TypeVar("Settings", bound=BaseModel)
Place = tuple[str | int, ...]


def read_settings(path: str | PathLike[str], model: type[Settings]) -> Settings:
    """Read a YAML file into `model`, which should forbid extra keys.

    Raises:
        InputError: With the file, the line and the cause.
    """
    document = _Document(Path(path))
    try:
        return model.model_validate(document.content)
    except ValidationError as error:
        # A misspelt key also makes the right one missing; the misspelling is the cause.
        first = min(error.errors(), key=lambda details: details["type"] != "extra_forbidden")
        place = document.locate(first["loc"])
        raise document.refuse(document.lines.get(place), _explain(first, place, model)) from None


class _Document:
    """A file's content as dicts, lists and strings, and the line of each."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.lines: dict[Place, int] = {}
        self._values = 0
        typed = read_text(path, MAX_BYTES)
        text = _tidy(typed)
        try:
            self._check_size(text)
            roots = [root for root in yaml.compose_all(text, yaml.BaseLoader) if root.value]
        except yaml.MarkedYAMLError as error:
            line = error.problem_mark.line + 1 if error.problem_mark else None
            raise self.refuse(line, _explain_syntax(error, typed)) from None
        except (yaml.YAMLError, ValueError, OverflowError) as error:
            raise self.refuse(None, f"this is not YAML: {str(error).splitlines()[0]}") from None
        if len(roots) > 1:
            raise self.refuse(roots[1].start_mark.line + 1, "a second YAML document begins here")
        if not roots or not isinstance(roots[0], yaml.MappingNode):
            raise self.refuse(None, "expected lines of `key: value`" if roots else "is empty")
        self.content = self._convert(roots[0], ())

    def refuse(self, line: int | None, cause: str) -> InputError:
        return InputError(printable(f"{self.path}{f', line {line}' if line else ''}: {cause}"))

    def locate(self, parts: Sequence[str | int]) -> Place:
        """Those parts of one of pydantic's locations that stand in the file."""
        place: Place = ()
        for part in parts:
            if (*place, part) in self.lines:
                place = (*place, part)
        return place

    def _check_size(self, text: str) -> None:
        """Composing recurses, so depth is checked before it."""
        depth = values = 0
        for event in yaml.parse(text, yaml.BaseLoader):
            depth += isinstance(event, yaml.CollectionStartEvent)
            depth -= isinstance(event, yaml.CollectionEndEvent)
            values += isinstance(event, yaml.NodeEvent)
            self._check_limits(depth, values, event.start_mark)

    def _check_limits(self, depth: int, values: int, mark: Any) -> None:
        if depth > MAX_DEPTH:
            raise self.refuse(mark.line + 1, f"nested deeper than the limit of {MAX_DEPTH} levels")
        if values > MAX_VALUES:
            cause = f"more than the limit of {MAX_VALUES:,} values, with aliases written out"
            raise self.refuse(mark.line + 1, cause)

    def _convert(self, node: yaml.Node, place: Place) -> Any:
        self._values += 1
        self._check_limits(len(place), self._values, node.start_mark)
        self.lines.setdefault(place, node.start_mark.line + 1)
        if node.tag.rpartition(":")[2] not in ("map", "seq", "str", "int", "float", "bool", "null"):
            raise self.refuse(node.start_mark.line + 1, f"the tag {quoted(node.tag)} is not read")
        if isinstance(node, yaml.MappingNode):
            return self._convert_mapping(node, place)
        if isinstance(node, yaml.SequenceNode):
            return [self._convert(item, (*place, index)) for index, item in enumerate(node.value)]
        assert isinstance(node, yaml.ScalarNode)
        is_null = not node.style and node.value in ("", "~", "null", "Null", "NULL")
        return None if is_null else node.value

    def _convert_mapping(self, node: yaml.MappingNode, place: Place) -> dict[str, Any]:
        own: dict[str, Any] = {}
        merged: dict[str, Any] = {}
        for key_node, value_node in node.value:
            key, line = key_node.value, key_node.start_mark.line + 1
            if not isinstance(key, str):
                raise self.refuse(line, "a key must be a plain name")
            if key in own:
                first = self.lines[*place, key]
                raise self.refuse(line, f"duplicate key {quoted(key)}, first given on line {first}")
            self.lines[*place, key] = line
            value = self._convert(value_node, (*place, key))
            if key != "<<":
                own[key] = value
                continue
            for other in value if isinstance(value, list) else [value]:
                if not isinstance(other, dict):
                    raise self.refuse(line, "`<<` merges only mappings")
                merged = other | merged
        return merged | own


def _tidy(text: str) -> str:
    """Undo what editors and word processors do to typed text."""
    text = unicodedata.normalize("NFC", text).replace("\u200b", "")
    text = re.sub("[\u00a0\u2007\u202f\u3000]", " ", text).replace("−", "-")
    text = re.sub(r"(?<![^\s\[{,])[“„]([^“”„\n]*)[”“]", r'"\1"', text)
    text = re.sub(r"(?<![^\s\[{,])‘([^‘’\n]*)’", r"'\1'", text)
    return text.expandtabs(4)


def _explain_syntax(error: yaml.MarkedYAMLError, typed: str) -> str:
    cause = ", ".join(filter(None, (error.context, error.problem)))
    if re.search("scanning an alias|undefined alias", cause):
        return 'a pattern that begins with * needs quotes, as in "*.csv"'
    if sign := re.search(r"(?:but got|found character) '([?\[%@])'", cause):
        cause += f"; a name or pattern with {sign[1]} in it needs quotes"
    cause += "; indent with spaces, not tabs" * bool(re.search(r"(?m)^ *\t", typed))
    return f"this is not valid YAML: {cause}"


def _explain(error: ErrorDetails, place: Place, model: type[BaseModel]) -> str:
    key = str(error["loc"][-1]) if error["loc"] else ""
    if error["type"] == "extra_forbidden":
        keys = _keys_at(error["loc"][:-1], model)
        guess = nearest(key, keys, cutoff=0.0) or ""
        cause = f"unknown key {quoted(key)}; the nearest is {guess!r}"
        if not nearest(key, keys):
            cause += f", of {', '.join(keys)}"
        place = place[:-1]
    elif error["type"] == "missing":
        cause = f"the key {key!r} is missing" if not key.isdigit() else "too few values"
    elif error["type"] == "value_error" and error["input"] is not None:
        cause = str(error["ctx"]["error"])
    elif error["input"] is None:
        cause = "the value is missing"
    else:
        cause = re.sub(r"^\w+ should|, unable to .*| or instance of \w+", "", error["msg"])
        cause = f"must{cause}" if cause.startswith(" ") else cause
        if isinstance(error["input"], str):
            cause += f", not {quoted(error['input'])}"
            if re.fullmatch(r"-?\d+,\d+", error["input"]):
                cause += "; write a decimal point"
    where = ".".join(part for part in place if isinstance(part, str))
    return f"{where}: {cause}" if where else cause


def _keys_at(parts: Sequence[str | int], model: type[BaseModel]) -> list[str]:
    for part in parts:
        if field := model.model_fields.get(str(part)):
            model = next(_models_in(field.annotation), model)
    return [field.alias or name for name, field in model.model_fields.items()]


def _models_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from _models_in(argument)
