"""Which channel is which signal, by its name."""

import re
from collections.abc import Sequence
from contextlib import suppress

from ddkl.arrays import THRUSTERS
from ddkl.logs.draft.guess import Draft
from ddkl.logs.format import TRANSLATIONS, Format
from ddkl.logs.native import COLUMNS, POSE
from ddkl.logs.quaternions import quaternions_in
from ddkl.logs.sources.source import LogError, Source
from ddkl.text import quoted

_THRUST = r"(thr|pwm|motor|cmd|command|esc|engine|drive)"
_LINEAR = r"(?!.*(angular|accel|gyro)).*(vel|twist|linear)"
_END = r"( (m s|mps|cm s|deg|rad|m|kn|\d))*$"  # a unit or a number may follow
PATTERNS = {  # searched for in a name's lower-case words, best first
    "time": (r"date ?time|\butc\b", r"\btime(stamp)?\b|^t$|^t ", r"time|stamp|millis|secs"),
    "surge": (r"\bsurge\b", rf"^u\b|\bu{_END}|\bv ?x\b|\bx vel", rf"^{_LINEAR}.* x{_END}"),
    "sway": (
        r"\bsway\b",
        rf"^v\b(?! [xyzen]\b)|\bv{_END}|\bv ?y\b|\by vel",
        rf"^{_LINEAR}.* y{_END}",
    ),
    "east_velocity": (r"\bv ?e(ast)?\b|vel\w* e(ast)?\b|east vel",),
    "north_velocity": (r"\bv ?n(orth)?\b|vel\w* n(orth)?\b|north vel",),
    "speed": (r"^(ground ?|gps ?|nav )?speed\b|\bsog\b|\bspd$", r"(ground ?|gps ?)speed"),
    "course": (r"course|\bcog\b|\bg ?crs\b",),
    "east": (r"\beast(ing)?\b",),
    "north": (r"\bnorth(ing)?\b",),
    "latitude": (r"\blat(itude)?\b",),
    "longitude": (r"\b(lon|lng|long|longitude)\b",),
    "yaw_rate": (
        r"(yaw|turn|heading) ?(rate|speed)|rate of turn",
        rf"^(r|rot|omega)\b(?! [xy]\b)|\br{_END}|\b(omega|w) ?z\b",
        r"(twist|odom).*angular.* z$",
        r"gyro? ?z|z ?gyro|angular.* z$",
        r"(?!.*linear)^.*(vel|twist).* z$",
    ),
    "heading": (r"\b(heading|hdg|yaw|psi|compass)\b(?! (rate|speed))", r"(heading|hdg|yaw|theta)$"),
    "left": (rf"(?=.*{_THRUST}).*(left|\bport|\bl\b)", r"\b(left|port)\b"),
    "right": (rf"(?=.*{_THRUST}).*(right|starboard|stbd|\br\b)", r"\b(right|starboard|stbd)\b"),
}
AXES = {
    axis: rf"^{axis}( ned| enu)?{_END}|\b(pos|pose|position|nav)\b.*\b{axis}{_END}" for axis in "xy"
}
WISHED = (
    r"\b(set ?point|set|sp|des|desired|target|tgt|ref|reference|cmd|command(ed)?|goal|demand(ed)?"
    r"|req|request(ed)?|planned|predicted|wp|waypoint|guidance|[dc]$)\b"
)
MEASURED = r"\b(meas(ured)?|actual|odom(etry)?|est(imated?)?|filtered|ekf)\b"
UNRELATED = (
    r"\b(err(or)?|bias|dot|acc(el(eration)?|uracy)?|std|var(iance)?|cov(ariance)?|gains?|k[pid]|offset"
    r"|wind|current|volt(age|s)?|amps?|temp(erature)?|rpm|zero|trim|home|orientation [xyz]$)\b"
)
THRUSTER_WORDS = r"\b(thr(ust|uster|ottle)?|pwm|motor|esc|engine|force)\b"
OUTPUTS = (
    r"^rcou c \d|servo ?\d|rc out channels|(pwm|motor|thruster|output|out|esc|control) \d+( raw)?$"
)


def guess_channels(source: Source, given: Format) -> Draft:
    spoken = {name: _words(name) for name in source.names}
    is_ned = any("ned" in words.split() for words in spoken.values())
    draft = Draft(source, given, "ned" if is_ned else source.frame)
    with suppress(LogError):
        for name, usual in source.usual_signals(Format(frame=draft.frame)).items():
            left_out = {"frame", "channel"} if usual.quaternion else {"frame"}
            draft.entries[name] = usual.model_dump(
                mode="json", by_alias=True, exclude_defaults=True, exclude=left_out
            )
    if not source.has_time_column:
        draft.known = set(draft.entries)
    elif any(re.search(PATTERNS["time"][0], words) for words in spoken.values()):
        draft.entries.pop("time", None)  # stamps are truer than a count of seconds
    draft.known |= {"frame"} if is_ned else set()
    if all(name.isdigit() for name in source.names):
        _number(draft)
    # What an autopilot says of its motion is better than anything that a name suggests.
    has_motion = any(draft.known >= set(pair) for pair in TRANSLATIONS)
    wanted = [name for name in PATTERNS if name in THRUSTERS or not has_motion]
    for signal in wanted if source.has_time_column else [n for n in wanted if n != "time"]:
        _choose(draft, signal, PATTERNS[signal], spoken)
    if not has_motion and not draft.entries.keys() & {"east", "north"}:
        x_and_y = Format(frame=draft.frame).as_xy(("east", "north"))
        for signal, pattern in zip(x_and_y, AXES.values(), strict=True):
            _choose(draft, signal, [pattern], spoken)
    quaternions = [q for q in quaternions_in(source.names) if not re.search(WISHED, spoken[q[0]])]
    if quaternions and ("heading" not in draft.entries or _is_wished(draft, "heading")):
        draft.entries["heading"] = {"quaternion": list(quaternions[0])}
        draft.doubts.pop("heading", None)
    if _is_wished(draft, "yaw_rate") and "heading" in draft.entries:
        del draft.entries["yaw_rate"]
    pairs = [pair for pair in TRANSLATIONS if draft.entries.keys() >= set(pair)]
    usable = [pair for pair in pairs if pair == TRANSLATIONS[0] or "heading" in draft.entries]
    draft.translation = min(
        usable or pairs or TRANSLATIONS[:1], key=lambda pair: _is_wished(draft, pair[0])
    )
    for name in (
        name for pair in TRANSLATIONS[: TRANSLATIONS.index(draft.translation)] for name in pair
    ):
        draft.entries.pop(name, None)
    if draft.translation == ("speed", "course"):
        draft.frame = "ned"
    return draft


def numbered_outputs(source: Source) -> list[str]:
    """Channels that may drive thrusters, though their names say nothing of the side."""
    names = [name for name in source.names if re.search(OUTPUTS, _words(name))]
    # A bag shows an array by its first element.
    arrays = [name for name in names if name.endswith("[0]") and f"{name[:-3]}[1]" not in names]
    return (names + [f"{name[:-3]}[{index}]" for name in arrays for index in range(1, 16)])[:64]


def _words(name: str) -> str:
    return " ".join(re.findall(r"[a-z]+|\d+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()))


def _choose(draft: Draft, signal: str, patterns: Sequence[str], spoken: dict[str, str]) -> None:
    if signal in draft.entries:
        return
    taken, ranks = {entry.get("from") for entry in draft.entries.values()}, {}
    is_motion = signal not in (*THRUSTERS, "time")
    for name, words in spoken.items():
        if signal != "time" and re.search(r"\b(time|stamp|seq|frame id)$", words):
            continue
        if (
            name in taken
            or re.search(UNRELATED, words)
            or (is_motion and re.search(THRUSTER_WORDS, words))
        ):
            continue
        if fitting := [rank for rank, pattern in enumerate(patterns) if re.search(pattern, words)]:
            is_wished = is_motion and bool(re.search(WISHED, words))
            ranks[name] = is_wished, fitting[0], not (is_motion and re.search(MEASURED, words))
    if ranks:
        best, *rivals = (name for name in ranks if ranks[name] == min(ranks.values()))
        draft.entries[signal] = {"from": best}
        draft.rivals[signal] = rivals if signal != "time" else []
        if ranks[best][0]:
            draft.doubt(signal, f"{quoted(best)} sounds like a set point, and no measurement")


def _is_wished(draft: Draft, signal: str) -> bool:
    return bool(re.search(WISHED, _words(draft.entries.get(signal, {}).get("from", ""))))


def _number(draft: Draft) -> None:
    """Columns with no names can only be taken in a native log's order, with or without a pose."""
    names = draft.source.names
    order = COLUMNS if len(names) in (len(COLUMNS), len(COLUMNS + POSE)) else COLUMNS[:1]
    for signal, name in zip(order, names, strict=False):
        draft.entries[signal] = {"from": name}
        draft.doubt(signal, "the columns have no names; took them in a native log's order")
