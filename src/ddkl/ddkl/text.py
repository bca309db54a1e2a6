"""Text as people save it, and showing it back to them safely."""

import codecs
import difflib
import re
from collections.abc import Iterable
from pathlib import Path

from ddkl.errors import InputError

MEGABYTE = 1_000_000
BYTE_ORDER_MARKS = {  # UTF-32's little-endian mark begins with UTF-16's, so it comes first
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
SAMPLE = 65_536  # bytes from which an encoding is told
UTF8_LETTER = rb"[\xc2-\xc5][\x80-\xbf]|[\xe2-\xe9][\x80-\xbf]{2}"
OTHER_SCRIPT = rb"[\x80-\xff]{3}"


def read_bytes(path: Path, limit: int, count: int = -1) -> bytes:
    """The first `count` bytes, or all, of a regular file that has at most `limit`."""
    try:
        size = path.stat().st_size
        if not path.is_file():
            raise InputError(f"{path}: is {'a folder, ' if path.is_dir() else ''}not a file")
        if size > limit:
            raise InputError(
                f"{path}: has {size / MEGABYTE:,.1f} MB, and the limit is {limit / MEGABYTE:,g} MB"
            )
        with path.open("rb") as file:
            return file.read(count)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None


def read_text(path: Path, limit: int) -> str:
    """A file's text, whatever its encoding, with every line end as a line feed."""
    # A power loss leaves NUL bytes at the end, and DOS programs a Ctrl-Z.
    text = _decode(read_bytes(path, limit)).replace("\ufeff", "").rstrip("\0\x1a")
    if text[:1024].count("\0") > 3:
        raise InputError(f"{path}: is not a text file")
    for line_end in ("\r\r\n", "\r\n", "\r"):
        text = text.replace(line_end, "\n")
    return text


def _decode(content: bytes) -> str:
    for mark, encoding in BYTE_ORDER_MARKS.items():
        if content.startswith(mark):
            return content.decode(encoding, "replace")
    start = content[:SAMPLE].rstrip(b"\0")
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 > 4 * min(even, odd):
        return content.decode("utf-16-le" if odd > even else "utf-16-be", "replace")
    try:
        # Not final, because the file may be cut off inside a character.
        return codecs.getincrementaldecoder("utf-8")().decode(content)
    except UnicodeDecodeError:
        if re.search(UTF8_LETTER, start) and not re.search(
            OTHER_SCRIPT, re.sub(UTF8_LETTER, b"", start)
        ):
            return content.decode("utf-8", "replace")  # with a few stray bytes
        return content.decode(_code_page(start), "replace")


def _code_page(start: bytes) -> str:
    """Lone accents and degree signs are too few to tell by, and are nearly always Western."""
    if not re.search(OTHER_SCRIPT, start):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(b"\n".join(line for line in start.splitlines() if not line.isascii())).best()
    return best.encoding if best else "cp1252"


def printable(text: str) -> str:
    """`text` with its control characters spelled out, so that a terminal only shows it."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def quoted(text: object, longest: int = 80) -> str:
    """A name or value from a user's file, fit for a message."""
    whole = str(text)
    return repr(whole if len(whole) <= longest else whole[:longest] + "…")


def nearest(word: str, choices: Iterable[str], cutoff: float = 0.6) -> str | None:
    """The choice that `word` is most likely a slip for."""
    by_lower_case = {choice.lower(): choice for choice in choices}
    matches = difflib.get_close_matches(word.lower()[:200], by_lower_case, 1, cutoff)
    return by_lower_case[matches[0]] if matches else None


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
