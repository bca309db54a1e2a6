"""Frames, neutral and wiring, by reading the log in each way that they may be."""

from collections.abc import Iterator
from contextlib import suppress
from statistics import fmean
from typing import NamedTuple

import numpy as np

from ddkl.arrays import THRUSTERS
from ddkl.logs.checks import LEAST_JUDGED, check_log
from ddkl.logs.draft.guess import Draft
from ddkl.logs.format import POSITIONS, TRANSLATIONS, Thruster
from ddkl.logs.log import Log
from ddkl.logs.neutral import Driving
from ddkl.logs.response import Windows
from ddkl.logs.sources.source import LogError
from ddkl.logs.wiring import AS_LOGGED, GOOD_FIT, Wiring, fits, helps_throughout, likeliest_wiring

CLOSE = 0.02  # of a score: what it takes to leave a likelier reading


class Trial(NamedTuple):
    score: float
    draft: Draft
    wiring: Wiring


def check_against_motion(draft: Draft) -> list[str]:
    """Mend the draft where another reading fits the log better, and say how the result fits."""
    best = None
    for variant in _variants(draft):
        with suppress(LogError):
            trial = _try(variant)
            best = trial if best is None or trial.score > best.score + CLOSE else best
    best = best or _try(draft)  # which raises the cause
    vars(draft).update(vars(best.draft))
    _rewire(draft, best.wiring)
    log = draft.log()
    if "east" not in draft.needed and _is_x_and_y(draft, POSITIONS[0]) and not _has_pose(log, 0):
        _exchange(draft, *POSITIONS[0])
        log = draft.log()
    for name in set(draft.listed) - set(draft.needed):
        if not _has_pose(log, 2 if name == "heading" else 0):
            draft.doubt(name, "it disagrees with the velocities, and will not be used")
    windows = Windows.of(log)
    shares = fits(windows, AS_LOGGED) if windows.duration >= LEAST_JUDGED else {}
    if len(shares) < 2 or min(shares.values()) < GOOD_FIT:
        draft.doubt("frame", "the log shows too little response to confirm it, or the wiring")
    explained = " and ".join(f"{share:.0%} of the {motion}" for motion, share in shares.items())
    remarks = [f"Read so, the commands explain {explained or 'too little to judge by'}."]
    return remarks + [f"Still to mend: {warning}." for warning in check_log(log)]


def _has_pose(log: Log, column: int) -> bool:
    return any(s.poses is not None and np.isfinite(s.poses[:, column]).any() for s in log.stretches)


def _variants(draft: Draft) -> Iterator[Draft]:
    """The readings that the names leave open, likeliest first."""
    yield draft.copy()
    if draft.known >= set(draft.translation):
        return
    yield _mirrored(draft)
    if "heading" not in draft.channels:
        return
    worlds = [draft]
    if draft.translation == TRANSLATIONS[0]:  # x and y may as well be the world's
        world = draft.copy()
        world.translation = TRANSLATIONS[1]
        names = TRANSLATIONS[1][:: -1 if draft.frame == "ned" else 1]
        for old, new in zip(TRANSLATIONS[0], names, strict=True):
            world.entries[new], world.channels[new] = (
                world.entries.pop(old),
                world.channels.pop(old),
            )
            world.doubts[new] = world.doubts.pop(old, [])
        worlds = [world]
        yield from (world, _mirrored(world))
    for variant in (worlds[0], _mirrored(worlds[0])):
        if variant.translation == ("speed", "course") or _is_x_and_y(variant, variant.translation):
            other = variant.copy()  # as a compass beside a position in ENU is
            for name in other.entries.keys() & {"heading", "yaw_rate"}:
                other.entries[name]["frame"] = "enu" if other.frame == "ned" else "ned"
            yield other


def _is_x_and_y(draft: Draft, pair: tuple[str, str]) -> bool:
    """Whether a pair's names leave it to the frame which is east."""
    names = sorted(draft.entries.get(name, {}).get("from", "").lower() for name in pair)
    return "x" in names[0] and names[0].replace("x", "y") == names[1].replace("x", "y")


def _mirrored(draft: Draft) -> Draft:
    mirrored = draft.copy()
    mirrored.frame = "enu" if draft.frame == "ned" else "ned"
    for pair in (TRANSLATIONS[1], POSITIONS[0]):
        if _is_x_and_y(draft, pair):
            _exchange(mirrored, *pair)
    return mirrored


def _exchange(draft: Draft, one: str, other: str) -> None:
    draft.entries[one], draft.entries[other] = draft.entries[other], draft.entries[one]
    draft.doubts[one], draft.doubts[other] = draft.doubts.get(other, []), draft.doubts.get(one, [])
    if draft.channels.keys() >= {one, other}:
        draft.channels[one], draft.channels[other] = draft.channels[other], draft.channels[one]


def _try(draft: Draft) -> Trial:
    """A reading is good where the boat goes where it points, and answers its commands."""
    log = draft.log()
    if not draft.known >= set(THRUSTERS) and _move_neutral(draft, Driving(log)):
        log = draft.log()
    surge, sway, _ = np.vstack([stretch.velocities for stretch in log.stretches]).T
    score = float(surge @ surge / (surge @ surge + sway @ sway + 1e-9))
    windows, wiring = Windows.of(log), AS_LOGGED
    if windows.duration >= LEAST_JUDGED:
        wiring = likeliest_wiring(windows)
        wiring = wiring if helps_throughout(windows, wiring) else AS_LOGGED
        score += fmean(fits(windows, wiring).values() or [0.0])
    # A mirrored frame fits as well as exchanged sides, and is the commoner of the two.
    score -= 2 * CLOSE * (wiring.swapped and "frame" not in draft.known)
    return Trial(score, draft, wiring)


def _move_neutral(draft: Draft, driving: Driving) -> bool:
    rest = driving.longest_rest()
    if rest and rest.is_far and driving.is_neutral(rest.commands):
        commands, why = rest.commands, "the neutral, which is where the boat rests"
    elif driving.only_runs_ahead():
        commands, why = np.array([-1.0, -1.0]), "the neutral: the thrusters seem to run ahead only"
    elif driving.commands.min(initial=0) >= 0 and driving.is_neutral(np.array([0.5, 0.5])):
        commands, why = np.array([0.5, 0.5]), "the neutral: the thrusters seem to run astern too"
    else:
        return False
    for side, command in zip(THRUSTERS, commands, strict=True):
        entry, values = draft.entries[side], draft.channels[side].values
        full = 100 if np.nanmax(np.abs(values)) > 1.05 else 1
        entry.setdefault("range", [0 if np.nanmin(values) >= 0 else -full, full])
        (low, high), middle = entry["range"], Thruster.model_validate({"neutral": 0} | entry).middle
        middle = middle if "neutral" in entry else 0
        neutral = middle + command * (high - middle if command > 0 else middle - low)
        entry["neutral"] = round(neutral) if high > 50 else round(float(neutral), 2)
        draft.doubt(side, why)
    return True


def _rewire(draft: Draft, wiring: Wiring) -> None:
    for side, is_reversed in zip(THRUSTERS, wiring[1:], strict=True):
        if is_reversed:
            draft.entries[side]["reversed"] = not draft.entries[side].get("reversed")
            draft.doubt(side, "`reversed`, which is how the boat answers it")
    if wiring.swapped:
        _exchange(draft, *THRUSTERS)
        for side in THRUSTERS:
            draft.doubt(side, "the side, which is the one that the boat turns away from")
    if draft.translation == TRANSLATIONS[0] and not draft.known & {"surge", "frame"}:
        draft.doubt("frame", "the other frame, with left and right exchanged, fits as well")
