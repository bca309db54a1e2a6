"""What every kind of log offers: channels by name."""

import io
import warnings
from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from dataclasses import dataclass

import numpy as np

from ddkl.arrays import Array
from ddkl.errors import InputError
from ddkl.logs.format import Format, Frame, Signal, Signals
from ddkl.logs.log import MAX_SAMPLES
from ddkl.logs.quaternions import yaw_of
from ddkl.text import MEGABYTE, nearest, quoted

MAX_BINARY_BYTES = 20_000 * MEGABYTE  # bags, which may hold camera images


class LogError(Exception):
    """Why a log cannot be read. `read_log` adds the file's name."""


class SignalError(LogError):
    """The file is sound, but it takes a format file, or a better one, to find a signal."""


@dataclass(frozen=True, eq=False)
class Channel:
    """One column, or one field of a topic, as it stands in the file.

    Attributes:
        order: (T,) each sample's place among all the file's. Unlike time, it never jumps back.
        time: (T,) seconds.
        unit: What the file says that the values are in.
    """

    order: Array
    time: Array
    values: Array
    unit: str | None = None


class Source(ABC):
    """An opened log.

    Attributes:
        kind: The kind of file, in words.
        frame: Its frame, unless a format file says otherwise.
        hint: What this kind of log needs, to be read without a format file.
        names: Its channels.
        notes: What was dropped, mended or assumed so far.
    """

    kind: str
    frame: Frame = "enu"
    has_time_column = False
    hint: str
    names: list[str]
    notes: list[str]

    @abstractmethod
    def usual_signals(self, format: Format) -> Signals:
        """The signals that can be found without being told."""

    @abstractmethod
    def read(self, signals: Signals, optional: Collection[str] = ()) -> dict[str, Channel]:
        """The channel of each signal but time. The `optional` ones change no other's samples."""

    def channels(self, signals: Signals, optional: Collection[str] = ()) -> dict[str, Channel]:
        """As `read`, but a heading may come from a quaternion."""
        if not (heading := signals.get("heading")) or not heading.quaternion:
            return self.read(signals, optional)
        parts = {
            f"heading ({p})": Signal.at(c) for p, c in zip("xyzw", heading.quaternion, strict=True)
        }
        others = {name: signal for name, signal in signals.items() if name != "heading"}
        channels = self.read(others | parts, [*optional, *(parts if "heading" in optional else ())])
        x, y, z, w = map(channels.pop, parts)
        if not all(np.array_equal(x.time, part.time) for part in (y, z, w)):
            raise SignalError("heading: the quaternion's parts are not logged together")
        yaw = yaw_of(x.values, y.values, z.values, w.values)
        return channels | {"heading": Channel(x.order, x.time, yaw)}

    def contents(self) -> dict[str, list[str]]:
        """The fields of each topic or message, to show to the user."""
        groups: dict[str, list[str]] = {}
        for name in self.names:
            group, _, field = name.partition(".")
            groups.setdefault(group, []).append(field)
        return groups

    def not_found(self, signal: str, name: str) -> SignalError:
        guess = nearest(name, self.names)
        suggestion = f"; the nearest is {quoted(guess)}" if guess else ""
        return SignalError(f"{signal}: there is no {quoted(name)}{suggestion}")


def check_count(samples: int, of: str) -> None:
    if samples > MAX_SAMPLES:
        raise LogError(f"has more than the limit of {MAX_SAMPLES:,} {of}")


@contextmanager
def parsing(kind: str) -> Iterator[None]:
    """Around another project's parser, which on a damaged file may print or raise anything."""
    try:
        with (
            redirect_stdout(io.StringIO()),
            redirect_stderr(io.StringIO()),
            warnings.catch_warnings(action="ignore"),
        ):
            yield
    except (LogError, InputError):
        raise
    except Exception as error:
        cause = str(error)[:200] or type(error).__name__
        raise LogError(f"is damaged, or no {kind}: {cause}") from error
