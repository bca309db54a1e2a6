"""Units and ranges, by a channel's values."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from ddkl.arrays import THRUSTERS, Array
from ddkl.logs.draft.guess import Draft
from ddkl.logs.draft.names import numbered_outputs
from ddkl.logs.format import Signal, Signals
from ddkl.logs.outliers import FASTEST_SPEED, FASTEST_TURN, UNKNOWN
from ddkl.logs.sources.source import Channel, LogError
from ddkl.logs.units import ANGLE, SPEED, TIME, TURN_RATE, UNITS, plain_unit
from ddkl.text import quoted

MOST_RIVALS = 2  # of each signal, since each costs a pass over the log
PWM = (800, 2200)  # microseconds
TRIMS = (1465, 1535)  # between which a two-way speed controller has its neutral
NEVER_WRAPS = "it never wraps, and may be in degrees or in radians"
DAY_NUMBERS = (30_000, 800_000)  # today's, in spreadsheets and in MATLAB


def guess_scales(draft: Draft) -> None:
    """Read the guessed channels, and give each its unit or range."""
    if draft.source.has_time_column and "time" not in draft.entries:
        return
    first = draft.signals(draft.listed)
    draft.channels = _read(draft, first)
    _weigh_rivals(draft)
    if not draft.entries.keys() & THRUSTERS:
        _find_outputs(draft)
    if (chosen := draft.signals(draft.listed)) != first:  # only one reading is on one clock
        draft.channels = _read(draft, chosen)
    if "time" in draft.entries and draft.channels:
        _scale_time(draft)
    for name, channel in draft.channels.items():
        if (
            name not in (*THRUSTERS, *draft.known)
            and not channel.unit
            and "from" in draft.entries[name]
        ):
            _scale_motion(draft, name, _known(channel))
    if draft.channels.keys() >= {"heading", "yaw_rate"} and "yaw_rate" not in draft.known:
        _match_yaw_rate(draft)
    sides = [s for s in THRUSTERS if s in draft.channels and "range" not in draft.entries[s]]
    for side in sides:  # twin thrusters have one range
        _scale_thruster(draft, side, np.concatenate([_known(draft.channels[s]) for s in sides]))


def _read(draft: Draft, signals: Signals) -> dict[str, Channel]:
    """Cells of text count as missing, for a name may mislead."""
    signals = draft.signals(["time"]) | signals
    if not signals.keys() - {"time"}:
        return {}
    is_table = draft.source.has_time_column
    return draft.source.channels(signals, signals.keys() - {"time"} if is_table else ())


def _known(channel: Channel) -> Array:
    values = channel.values[np.abs(channel.values) < 1e30]
    known = values[~np.isin(np.abs(values), UNKNOWN)]
    return known if known.size else np.append(values, 0.0)


def _liveliness(channel: Channel) -> int:
    return int(np.count_nonzero(np.diff(_known(channel))))


def _weigh_rivals(draft: Draft) -> None:
    """A measurement changes all the time, and a set point or a dead sensor seldom."""
    rivals = {name: names for name, names in draft.rivals.items() if name in draft.channels}
    for place in range(MOST_RIVALS):
        signals = {name: Signal.at(names[place]) for name, names in rivals.items() if names[place:]}
        with suppress(LogError):
            for name, channel in _read(draft, signals).items():
                own = _liveliness(draft.channels[name])
                if _liveliness(channel) > 5 * own and not (name in THRUSTERS and own):
                    entry, names = draft.entries[name], rivals[name]
                    entry["from"], names[place] = names[place], entry["from"]
                    draft.channels[name] = channel
    for name, names in rivals.items():
        if names:
            draft.doubt(name, f"it may also be {' or '.join(map(quoted, names[:MOST_RIVALS]))}")


def _find_outputs(draft: Draft) -> None:
    """A skid-steered boat moves just two of its numbered outputs."""
    names = numbered_outputs(draft.source)
    channels = _read(draft, {name: Signal.at(name) for name in names})
    moving = [name for name in names if np.count_nonzero(np.unique(_known(channels[name]))) > 2]
    for side, name in zip(THRUSTERS, moving if len(moving) == 2 else (), strict=False):
        draft.entries[side] = {"from": name}
        draft.doubt(side, "one of the two outputs that move")
    if len(moving) > 2:
        draft.doubt("left", f"these outputs move: {', '.join(moving[:8])}")


def _scale_time(draft: Draft) -> None:
    times = [np.unique(channel.time) for channel in draft.channels.values()]
    if len(time := max(times, key=len)) < 2:
        raise LogError("the time never changes")
    step = np.median(np.diff(time))
    unit = next((u for u, least in (("ns", 2e6), ("us", 2e3), ("ms", 2.5)) if step > least), None)
    if step < 1e-4 and DAY_NUMBERS[0] < time[0] < DAY_NUMBERS[1]:
        unit = "days"
    if unit:
        draft.entries["time"]["unit"] = unit
        draft.channels = {
            n: replace(c, time=c.time * TIME[unit]) for n, c in draft.channels.items()
        }
    elif step == 1:
        draft.doubt("time", "it may count rows, and not seconds")


def _scale_motion(draft: Draft, name: str, values: Array) -> None:
    entry, size = draft.entries[name], np.quantile(np.abs(values), 0.98)
    changes = np.abs(np.diff(values, prepend=values[0]))
    if name in ("heading", "course") and size > 7 and len(values) > 2:
        # An angle in radians that counts whole turns grows large too, but slowly.
        spin = np.quantile(changes, 0.9) / np.median(np.diff(draft.channels[name].time))
        if changes.max() > 100 or spin > 1 or np.abs(values[0]) > 7:
            entry["unit"] = "cdeg" if size > 1000 else "deg"
        if changes.max() < 100 and spin < FASTEST_TURN:
            draft.doubt(name, NEVER_WRAPS)
    elif name == "yaw_rate" and size > FASTEST_TURN:
        entry["unit"] = "deg/s" if size < 200 else "mrad/s"
    elif name in ("latitude", "longitude") and size > 1000:
        entry["unit"] = "degE7"
    elif UNITS[name] is SPEED:
        pair = [
            draft.channels[n]
            for n in draft.translation
            if n in draft.channels and UNITS[n] is SPEED
        ]
        size = max(np.quantile(np.abs(_known(channel)), 0.98) for channel in pair)
        if size > FASTEST_SPEED:
            entry["unit"] = "cm/s" if size < 30 * FASTEST_SPEED else "mm/s"
            draft.doubt(name, "the unit, which is guessed from the size")
        elif name == "speed":
            draft.doubt(name, "took m/s, but receivers often give `unit: kn`")


def _match_yaw_rate(draft: Draft) -> None:
    """The yaw rate adds up to the heading, which shows its unit and its sign."""
    heading, rate, entry = (
        draft.channels["heading"],
        draft.channels["yaw_rate"],
        draft.entries["yaw_rate"],
    )
    factor = ANGLE.get(plain_unit(draft.entries["heading"].get("unit") or heading.unit or ""), 1.0)
    known = np.isin(heading.values, _known(heading))
    seconds = np.unique(rate.time.round())
    angle = np.interp(seconds, heading.time[known], np.unwrap(heading.values[known] * factor))
    rates = np.where(np.isin(rate.values, _known(rate)), rate.values, 0.0)
    summed = np.interp(
        seconds, rate.time, np.cumsum(rates * np.diff(rate.time, prepend=rate.time[0]))
    )
    turned, expected = np.diff(angle), np.diff(summed)
    if len(turned) < 5 or not abs(np.corrcoef(turned, expected)[0, 1]) > 0.7:
        draft.doubt("yaw_rate", "it does not follow the heading, so one of the two may be wrong")
        return
    slope = turned @ expected / (expected @ expected)
    unit = min(
        ("rad/s", "deg/s", "mrad/s", "cdeg/s"), key=lambda u: abs(np.log(abs(slope) / TURN_RATE[u]))
    )
    size = np.quantile(np.abs(rates), 0.98)
    if abs(slope) > 10 and factor == 1:  # a heading in degrees that stays near zero
        draft.entries["heading"]["unit"] = "deg"
    elif unit == "deg/s" and size < 2 and NEVER_WRAPS in draft.doubts.get("heading", ()):
        draft.entries["heading"].pop("unit", None)  # radians that count whole turns
    elif not rate.unit and unit != "rad/s":
        entry["unit"] = unit
    draft.doubts["heading"] = [d for d in draft.doubts.get("heading", ()) if d != NEVER_WRAPS]
    entry |= {"reversed": True} if slope < 0 else {}


def _scale_thruster(draft: Draft, side: str, values: Array) -> None:
    entry, low, high = draft.entries[side], float(values.min()), float(values.max())
    pulses = values[(values > PWM[0]) & (values < PWM[1])]
    if len(pulses) > np.count_nonzero(values) / 2:
        is_wide = pulses.max() > 1920 or pulses.min() < 1090
        own = _known(draft.channels[side])
        levels, counts = np.unique(own[(own > TRIMS[0]) & (own < TRIMS[1])], return_counts=True)
        # The boat begins or ends at rest, and no other value near the middle is so common.
        trims = [
            level
            for level in levels[counts == counts.max(initial=0)]
            if level in own[own > 0][[0, -1]]
        ]
        neutral = round(trims[0]) if trims and counts.max() > 0.03 * len(own) else 1500
        entry |= {"range": [1000, 2000] if is_wide else [1100, 1900], "neutral": neutral}
        draft.doubt(side, "the range, which should be the speed controller's")
    elif max(-low, high) > 1.05 and plain_unit(draft.channels[side].unit or "") not in (
        "%",
        "percent",
        "pct",
    ):
        size = next(
            (s for s in (100, 255, 1000) if 0.7 * s < max(-low, high) <= s),
            round(max(-low, high), 1),
        )
        entry |= {"range": [-size, size]} if low < 0 else {"range": [0, size], "neutral": 0}
        draft.doubt(side, f"the range, of which the log shows {low:.4g} to {high:.4g}")
