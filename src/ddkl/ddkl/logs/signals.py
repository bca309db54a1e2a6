"""Choosing a log's signals, and converting each to SI units and REP-103's frames."""

from collections.abc import Container
from dataclasses import replace

import numpy as np

from ddkl.arrays import THRUSTERS, Array
from ddkl.logs.format import POSITIONS, TRANSLATIONS, Format, Frame, Signal, Signals, Thruster
from ddkl.logs.native import PAUSE
from ddkl.logs.outliers import FASTEST_TURN, without_impossible, without_lost_fixes, without_unknown
from ddkl.logs.sources.source import Channel, SignalError, Source
from ddkl.logs.units import UNITS, listed_units, plain_unit
from ddkl.text import counted, quoted

ABSURD = 1e9  # in SI units; loggers write such numbers for "unknown"
NO_SIGNAL = 2.0  # times the range, as a PWM of 0 or 65535 is


def choose_signals(source: Source, format: Format) -> tuple[Signals, Signals]:
    """Those that are needed, and those that only add the pose. The format's come first."""
    given = format.signals
    if "time" in given and not source.has_time_column:
        raise SignalError(f"time: every message of a {source.kind} has its own; leave `time` out")
    known = source.usual_signals(format) | given
    pairs = [pair for keys in (given, known) for pair in TRANSLATIONS if keys.keys() & pair]
    translation = next(iter(pairs), TRANSLATIONS[0])
    if format.twist == "world" and translation == TRANSLATIONS[0]:
        raise SignalError(
            "`twist` is for an Odometry topic; here, name `east_velocity`, `north_velocity` and "
            "`heading` in place of surge and sway"
        )
    needed = needed_signals(source, translation, known)
    if missing := [name for name in needed if name not in known]:
        raise SignalError(
            f"found nothing for {', '.join(missing)}: {source.hint}; for other logs, "
            "`ddkl inspect` drafts a format file"
        )
    position = next((pair for pair in pairs if pair in POSITIONS), ())
    return (
        {name: known[name] for name in (*needed, "armed") if name in known},
        {name: known[name] for name in ("heading", *position) if name in known.keys() - needed},
    )


def needed_signals(
    source: Source, translation: tuple[str, str], known: Container[str]
) -> list[str]:
    turn = ["heading"] * (translation != TRANSLATIONS[0]) + ["yaw_rate"] * ("yaw_rate" in known)
    turn = turn or ["heading" if "heading" in known else "yaw_rate"]
    return [*["time"] * source.has_time_column, *translation, *turn, *THRUSTERS]


def convert(name: str, signal: Signal, channel: Channel, frame: Frame, notes: list[str]) -> Channel:
    """The channel in our units and frames, with NaN for every value that is unusable."""
    if not len(channel.values):
        raise SignalError(f"{name}: {quoted(signal.channel)} holds no usable value")
    if isinstance(signal, Thruster) and signal.range:
        values = signal.commands(channel.values)
    else:
        values = channel.values * _factor(name, signal.unit or channel.unit)
    values = without_unknown(name, channel.values, values, notes)
    values = np.where(np.abs(values) < ABSURD, -values if signal.reversed else values, np.nan)
    values = without_impossible(name, values, notes)
    if name in THRUSTERS:
        values = _limit(name, signal, channel.values, values, notes)
    elif name in ("east", "north"):
        values = without_lost_fixes(name, channel.time, values, notes)
    elif name == "armed" and signal.reversed:
        values = np.where(np.isnan(values), np.nan, values == 0)
    elif name in ("latitude", "longitude") and (np.abs(values) > 2 * np.pi).mean() > 0.5:
        raise SignalError(f"{name}: {quoted(signal.channel)} is not in degrees; give its unit")
    elif (signal.frame or frame) == "ned":
        if name in ("sway", "yaw_rate"):
            values = -values
        elif name in ("heading", "course"):
            values = np.pi / 2 - values
    if name in ("heading", "course") and _looks_like_degrees(channel.time, values):
        raise SignalError(
            f"{name}: {quoted(signal.channel)} changes as degrees do, not radians; give `unit: deg`"
        )
    if not np.isfinite(values).any():
        raise SignalError(f"{name}: {quoted(signal.channel)} holds no usable value")
    return replace(channel, values=values)


def describe(name: str, signal: Signal, unit: str | None, frame: Frame) -> str:
    """Where a signal came from and how it was converted, in a few words."""
    words = [" ".join(signal.quaternion or [signal.channel]), signal.unit or unit]
    if isinstance(signal, Thruster) and signal.range:
        words.append("{:g} to {:g}, neutral {:g}".format(*signal.range, signal.middle))
    if name in ("sway", "yaw_rate", "heading", "course") and (signal.frame or frame) == "ned":
        words.append("NED")
    return ", ".join(filter(None, [*words, "reversed" * signal.reversed]))


def _factor(name: str, unit: str | None) -> float:
    units = UNITS[name]
    if unit is None or name == "armed":
        return next(iter(units.values()))
    if plain_unit(unit) in units:
        return units[plain_unit(unit)]
    if name in THRUSTERS:
        raise SignalError(f"{name} is in {quoted(unit)}; a format file must give its range")
    raise SignalError(
        f"{name}: the unit {quoted(unit)} is none of {listed_units(name)}; give it as `unit`"
    )


def _looks_like_degrees(time: Array, angles: Array) -> bool:
    """Degrees wrap by 360, and seem to spin faster than any boat."""
    steps = np.diff(angles)
    spins = np.abs(np.angle(np.exp(1j * steps))) > FASTEST_TURN * np.diff(time).clip(min=0.05)
    wraps = (np.abs(steps) > 100) & (np.diff(time) < PAUSE)
    return bool(wraps.any() or ((np.abs(angles) > 10).any() and spins.mean() > 0.1))


def _limit(name: str, signal: Signal, raw: Array, commands: Array, notes: list[str]) -> Array:
    size = np.abs(commands)
    has_range = isinstance(signal, Thruster) and signal.range
    if (size > NO_SIGNAL).all() if has_range else np.mean(size > 1.05) > 0.01:
        span = f"{quoted(signal.channel)} runs from {np.nanmin(raw):g} to {np.nanmax(raw):g}"
        cure = "but commands lie in [-1, 1]; for PWM or force, a format file must give the range"
        raise SignalError(f"{name}: {span}, {'all far outside its range' if has_range else cure}")
    if clipped := int(np.count_nonzero((size > 1 + 1e-6) & (size <= NO_SIGNAL))):
        notes.append(f"clipped {counted(clipped, f'{name} command')} to the range")
    return np.where(size <= NO_SIGNAL, commands.clip(-1, 1), np.nan)
