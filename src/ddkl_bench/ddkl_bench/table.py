"""A table of text, for a terminal or a page."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Table:
    """The first of `rows` is the heading, and the first `words` columns hold no numbers."""

    title: str
    rows: list[list[str]]
    words: int = 1

    def __str__(self) -> str:
        widths = [max(map(len, column)) for column in zip(*self.rows, strict=True)]
        formats = [f"{'<' if i < self.words else '>'}{width}" for i, width in enumerate(widths)]
        lines = ("  ".join(map(format, row, formats)) for row in self.rows)
        return "\n".join([self.title, *lines])
