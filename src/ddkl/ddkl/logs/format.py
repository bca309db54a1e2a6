"""The format file: which column or topic of a log is which signal."""

from os import PathLike
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import (
    BaseModel,
    BeforeValidator,
    Field,
    ValidationInfo,
    field_validator,
    model_validator,
)

from ddkl.arrays import Array
from ddkl.logs.units import UNITS, listed_units, plain_unit
from ddkl.text import quoted
from ddkl.yaml_file import read_settings

# The ways to know how a boat moves over the ground, best first. All but the first need a heading.
TRANSLATIONS = (
    ("surge", "sway"),
    ("east_velocity", "north_velocity"),
    ("speed", "course"),
    ("east", "north"),
    ("latitude", "longitude"),
)
POSITIONS = TRANSLATIONS[3:]

_any_case = BeforeValidator(lambda word: word.lower() if isinstance(word, str) else word)
_one_or_more = BeforeValidator(lambda given: [given] if isinstance(given, str) else given)
Frame = Annotated[Literal["enu", "ned"], _any_case]


class Signal(BaseModel, frozen=True, extra="forbid", allow_inf_nan=False):
    """Where one signal is. A bare name stands for `{from: name}`.

    Attributes:
        channel: A column's name or number, `/topic.field` or `MESSAGE.Field`. An array's entry is
            `/topic.array[2]`, a bag's quaternion offers `.yaw`, and a sensor's second instance is
            `IMU[1].GyrZ`. The modules of `sources` have the other kinds.
        quaternion: For a heading, the channels of x, y, z and w, in place of `from`.
        unit: Where it is neither SI nor stated in the column's name.
        frame: Where it differs from the file's, as a compass heading in an ENU log does.
    """

    channel: Annotated[str, Field(alias="from", min_length=1)]
    quaternion: tuple[str, str, str, str] | None = None
    unit: str | None = None
    frame: Frame | None = None
    reversed: bool = False

    @model_validator(mode="before")
    @classmethod
    def _from_bare_name(cls, given: Any) -> Any:
        if isinstance(given, dict) and "quaternion" in given:
            if "from" in given or "unit" in given:
                raise ValueError("a quaternion takes neither `from` nor `unit`")
            return given | {"from": "quaternion"}
        return {"from": given} if isinstance(given, str) else given

    @classmethod
    def at(cls, channel: str, **keys: Any) -> Self:
        return cls.model_validate({"from": channel, **keys})


class Thruster(Signal, frozen=True):
    """A command, which is mapped to [-1, 1] by a straight line on each side of neutral.

    Attributes:
        range: The lowest and the highest value, as PWM or force.
        neutral: The value of no thrust. By default zero where the range spans it, else the middle.
    """

    range: tuple[float, float] | None = None
    neutral: float | None = None

    @model_validator(mode="after")
    def _neutral_is_in_range(self) -> Self:
        if self.range is None:
            if self.neutral is not None:
                raise ValueError("neutral needs a range")
        elif self.range[0] >= self.range[1]:
            raise ValueError("range is [lowest, highest]; `reversed: true` turns a thruster round")
        elif self.neutral is None and self.range[0] == 0:
            raise ValueError("a range from 0 needs a neutral: 0, or its middle")
        elif self.neutral is not None and not self.range[0] <= self.neutral <= self.range[1]:
            raise ValueError("neutral must lie within the range")
        return self

    @property
    def middle(self) -> float:
        """The neutral, given or not."""
        low, high = self.range or (-1.0, 1.0)
        return (
            self.neutral
            if self.neutral is not None
            else 0.0
            if low < 0 < high
            else (low + high) / 2
        )

    def commands(self, values: Array) -> Array:
        below, above = np.abs(np.subtract(self.range or (-1.0, 1.0), self.middle))
        return (values - self.middle) / np.where(
            values > self.middle, above or below, below or above
        )


Signals = dict[str, Signal]  # by what each is, such as "surge"


class Format(BaseModel, frozen=True, extra="forbid", allow_inf_nan=False):
    """How to read a log. Whatever is left out is looked for where that kind of log keeps it.

    Attributes:
        frame: `enu` has sway to port and angles counter-clockwise from east. `ned` has sway to
            starboard and angles clockwise from north. By default `ned` for autopilots, else `enu`.
        odometry, command: A bag's Odometry and ThrusterCommand topics, where it has several.
        twist: The frame of the Odometry's linear velocity.
        messages: `.msg` files, or folders that hold them, for a bag that defines no types.
        system: The boat's MAVLink system, where a telemetry log has several.
        sheet: Of a workbook.
        max_gap: Seconds between samples beyond which episodes split.
    """

    frame: Frame | None = None
    time: Signal | None = None
    surge: Signal | None = None
    sway: Signal | None = None
    yaw_rate: Signal | None = None
    heading: Signal | None = None
    east_velocity: Signal | None = None
    north_velocity: Signal | None = None
    speed: Signal | None = None
    course: Signal | None = None
    east: Signal | None = None
    north: Signal | None = None
    latitude: Signal | None = None
    longitude: Signal | None = None
    left: Thruster | None = None
    right: Thruster | None = None
    armed: Signal | None = None
    odometry: str | None = None
    command: str | None = None
    twist: Annotated[Literal["body", "world"], _any_case] = "body"
    messages: Annotated[tuple[Path, ...], _one_or_more] = ()
    system: Annotated[int, Field(ge=0, le=255)] | None = None
    sheet: str | None = None
    max_gap: Annotated[float, Field(gt=0)] | None = None

    @property
    def signals(self) -> Signals:
        """Those that are given, by name."""
        return {name: signal for name in UNITS if (signal := getattr(self, name))}

    def as_xy(self, east_and_north: tuple[str, str]) -> tuple[str, ...]:
        """A pair of signals in the order of this frame's x and y."""
        return east_and_north[:: -1 if self.frame == "ned" else 1]

    @field_validator("*", mode="before")
    @classmethod
    def _is_filled_in(cls, value: Any) -> Any:
        if value is None:  # a `frame:` left blank must not pass for the default
            raise ValueError("the value is missing")
        return value

    @field_validator(*UNITS)
    @classmethod
    def _unit_suits_signal(cls, signal: Signal | None, info: ValidationInfo) -> Signal | None:
        name = str(info.field_name)
        if signal and signal.quaternion and name != "heading":
            raise ValueError("only `heading` can come from a quaternion")
        if isinstance(signal, Thruster) and signal.range:
            return signal  # the range is in the same unit, whatever that is
        if signal and signal.unit and plain_unit(signal.unit) not in UNITS[name]:
            cause = f"the unit {quoted(signal.unit)} is none of {listed_units(name)}"
            raise ValueError(cause + ("; give a range" if isinstance(signal, Thruster) else ""))
        return signal

    @model_validator(mode="after")
    def _pairs_are_whole(self) -> Self:
        for pair in TRANSLATIONS[1:]:
            if len(given := self.signals.keys() & pair) == 1:
                raise ValueError(
                    f"{' and '.join(pair)} go together, but only {given.pop()} is here"
                )
        return self


def load_format(path: str | PathLike[str]) -> Format:
    """Read a format file. An `InputError` gives the file, the place and the cause."""
    format = read_settings(path, Format)
    beside = (Path(path).parent / str(each).replace("\\", "/") for each in format.messages)
    return format.model_copy(update={"messages": tuple(beside)})
