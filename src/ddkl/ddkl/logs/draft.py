"""A first format file for a log that cannot be read without one, guessed from its names."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import yaml

from ddkl.arrays import THRUSTERS, Array
from ddkl.logs.format import TRANSLATIONS, Format, Signal
from ddkl.logs.signals import needed_signals
from ddkl.logs.sources import cells
from ddkl.logs.sources.source import LogError, Source
from ddkl.logs.sources.table import Table

_THRUST = r"(thr|pwm|motor|cmd|command|force|esc|engine)"
_VELOCITY = r"(vel|twist|linear)"
PATTERNS = {  # searched for in a name's lower-case words, best first
    "time": (r"date ?time|\butc\b", r"time|stamp|^t$|^t |millis|secs"),
    "surge": (r"surge( m s| mps)?$", r"^u$|^v ?x\b", rf"{_VELOCITY}(?!.*(angular|accel)).* x$"),
    "sway": (r"sway( m s| mps)?$", r"^v$|^v ?y\b", rf"{_VELOCITY}(?!.*(angular|accel)).* y$"),
    "east_velocity": (r"\bv ?e(ast)?\b|vel\w* e(ast)?\b|east vel",),
    "north_velocity": (r"\bv ?n(orth)?\b|vel\w* n(orth)?\b|north vel",),
    "speed": (r"^(ground ?)?speed\b|\bsog\b|\bspd$",),
    "course": (r"course|\bcog\b",),
    "east": (r"\beast(ing)?\b",),
    "north": (r"\bnorth(ing)?\b",),
    "latitude": (r"\blat(itude)?\b",),
    "longitude": (r"\b(lon|lng|long|longitude)\b",),
    "yaw_rate": (r"(yaw|turn) ?rate|^r$|gyro? ?z|angular.* z$", rf"{_VELOCITY}(?!.*linear).* z$"),
    "heading": (r"^(heading|hdg|yaw|psi)\b(?! (rate|acc))", r"(heading|hdg|yaw|theta)$"),
    "left": (rf"(?=.*{_THRUST}).*\b(left|port|l)\b", r"\b(left|port)\b"),
    "right": (rf"(?=.*{_THRUST}).*\b(right|starboard|stbd|r)\b", r"\b(right|starboard|stbd)\b"),
}


def draft_format(source: Source) -> str:
    """YAML with a line for each signal that is needed. Those not found are comments."""
    guesses = _guess_signals(source)
    values = _values(source, guesses)
    translation = next((p for p in TRANSLATIONS if guesses.keys() >= set(p)), TRANSLATIONS[0])
    is_compass = translation == ("speed", "course") or any(
        "ned" in _words(name).split() for name in source.names
    )
    lines = [
        "# A draft, guessed from names and values. Check every line.",
        f"frame: {'ned' if is_compass else source.frame}"
        "  # enu: turns to port are positive; ned: turns to starboard, with compass headings",
    ]
    for name in needed_signals(source, translation, guesses):
        if name not in guesses:
            lines.append(f"# {name}: ?")
            continue
        entry = guesses[name].model_dump(
            mode="json", by_alias=True, exclude_defaults=True, exclude={"frame"}
        )
        if name in values and len(entry) == 1:
            entry |= _guess_scale(name, values[name])
        text = yaml.safe_dump(entry, default_flow_style=True, sort_keys=False, width=10_000)
        lines.append(f"{name}: {text.strip()}")
    return "\n".join(lines) + "\n"


def _words(name: str) -> str:
    return " ".join(re.findall(r"[a-z0-9]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()))


def _guess_signals(source: Source) -> dict[str, Signal]:
    try:
        guesses = source.usual_signals(Format())
    except LogError:
        guesses = {}
    if source.has_time_column:
        guesses.pop("time", None)  # stamps are truer than a count of seconds
    for signal in PATTERNS:
        taken = {guess.channel for guess in guesses.values()}
        name = next((name for name in _matches(source, signal) if name not in taken), None)
        # An autopilot's own velocity is better than any that a name suggests.
        if name and not (signal in TRANSLATIONS[0] and source.frame == "ned"):
            guesses.setdefault(signal, Signal.at(name))
    return guesses


def _matches(source: Source, signal: str) -> Iterator[str]:
    for pattern in PATTERNS[signal]:
        yield from (name for name in source.names if re.search(pattern, _words(name)))


def _values(source: Source, guesses: dict[str, Signal]) -> dict[str, Array]:
    """The guessed channels' raw values, as far as they can be read and state no unit."""
    values = {}
    try:
        if isinstance(source, Table) and "time" in guesses:
            column, unit = source.header.find("time", guesses["time"].channel) or (0, None)
            sample = source.sample(column)
            values["time"] = cells.numbers([] if unit else sample, cells.decimal_mark(sample))[0]
        if "time" in guesses or not source.has_time_column:
            channels = source.read(guesses)
            values |= {n: c.values for n, c in channels.items() if not c.unit or n in THRUSTERS}
    except LogError:
        pass  # the names alone still make a draft
    if values.keys() >= set(THRUSTERS):  # twin thrusters have one range
        values |= dict.fromkeys(THRUSTERS, np.concatenate([values[side] for side in THRUSTERS]))
    known = {name: column[np.abs(column) < 1e30] for name, column in values.items()}
    return {name: column for name, column in known.items() if len(column) > 1}


def _guess_scale(signal: str, values: Array) -> dict[str, Any]:
    low, high, size = float(values.min()), float(values.max()), float(np.abs(values).max())
    if signal == "time":
        step = np.median(np.diff(values))
        units = [unit for unit, least in (("ns", 2e6), ("us", 2e3), ("ms", 2.5)) if step > least]
        return {"unit": units[0]} if units else {}
    if signal in ("heading", "course", "yaw_rate") and size > 7:
        return {"unit": "deg/s" if signal == "yaw_rate" else "deg"}
    if signal in THRUSTERS and 800 < np.median(values) < 2200:
        is_wide = high > 1900 or 0 < low < 1100
        return {"range": [1000, 2000] if is_wide else [1100, 1900], "neutral": 1500}
    if signal in THRUSTERS and size > 1.05:
        return {"range": [-round(size, 1), round(size, 1)]}
    return {}
