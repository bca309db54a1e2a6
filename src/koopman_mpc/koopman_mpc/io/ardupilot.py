"""ArduRover's parameters: which values are safe, and which RC pulses give a pair of commands."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

from koopman_mpc.safety.commands import Commands

Values = Mapping[str, float]

RELEASE, UNCHANGED = 0, 65535  # in an RC override
CHANNELS = range(1, 9)  # MAVLink releases the higher ones differently
MANUAL = "MANUAL"  # the one mode in which RC inputs go to the thrusters as they are
PADDLES, UNCHANGED_ASTERN = 1, 3  # as a PILOT_STEER_TYPE
LEFT, RIGHT = 73, 74  # as a SERVOn_FUNCTION
STATION_IDS = ("MAV_GCS_SYSID", "SYSID_MYGCS")  # the new name and the old
STICKS = ("RCMAP_ROLL", "RCMAP_THROTTLE")
CALIBRATION = ("MIN", "TRIM", "MAX", "DZ", "REVERSED")
SERVOS = tuple(f"SERVO{number}_FUNCTION" for number in range(1, 17))


class Rule(NamedTuple):
    name: str
    holds: Callable[[float], bool]
    need: str
    why: str
    absent: float | None = None  # what it amounts to in firmware that lacks it

    def finding(self, values: Values) -> str:
        return f"{self.name} is {f'{values[self.name]:g}' if self.name in values else 'unknown'}"

    def is_met(self, values: Values) -> bool:
        value = values.get(self.name, self.absent)
        return value is not None and self.holds(value)


FAIL_SAFES = (
    Rule("FS_THR_ENABLE", lambda v: v in (1, 2), "1", "or the last thrust outlives its sender"),
    Rule("FS_ACTION", lambda v: v == 2, "2", "or the fail-safe does not end in HOLD"),
    Rule("RC_OVERRIDE_TIME", lambda v: 0 < v <= 0.5, "0.5", "an override lasts that many seconds"),
    Rule(
        "RC_OPTIONS", lambda v: not int(v) & 2, "a value without bit 1", "which ignores overrides"
    ),
)
_BENT = "or the motors do not get the command"
MIXING = (
    Rule("PILOT_STEER_TYPE", lambda v: v in (0, 1, 2, 3), "3", _BENT),
    *(Rule(name, lambda v: v in CHANNELS, "a channel from 1 to 8", _BENT) for name in STICKS),
    Rule("MOT_THR_MIN", lambda v: v == 0, "0", _BENT),
    Rule("MOT_THR_MAX", lambda v: v == 100, "100", _BENT),
    Rule("MOT_THST_EXPO", lambda v: v == 0, "0", _BENT),
    Rule("MANUAL_STR_EXPO", lambda v: v == 0, "0", _BENT, absent=0),
)


def parameter_names(values: Values) -> list[str]:
    """All that is worth reading. Which they are depends on some of them."""
    rules = [rule.name for rule in (*FAIL_SAFES, *MIXING)]
    others = [*STATION_IDS, "MOT_THST_ASYM", "FS_GCS_ENABLE", "FS_GCS_TIMEOUT"]
    return [*rules, *others, *(rule.name for rule in _calibration(values)), *SERVOS]


def station_id(values: Values) -> int | None:
    """The one system whose overrides the autopilot obeys."""
    return next((int(values[name]) for name in STATION_IDS if name in values), None)


def rules(values: Values) -> list[Rule]:
    """All that has to hold before a `Mixer` may drive the motors."""
    functions = {values[name] for name in SERVOS if name in values}
    motors = [
        Rule(f"the {side} motor's SERVOn_FUNCTION", bool, str(function), _BENT)
        for side, function in (("left", LEFT), ("right", RIGHT))
        if function not in functions
    ]
    name = next((name for name in STATION_IDS if name in values), STATION_IDS[0])
    station = Rule(
        name, lambda v: 1 <= v <= 255, "the ground station's id", "whose overrides count"
    )
    return [*FAIL_SAFES, *MIXING, station, *_calibration(values), *motors]


def complaints(these: list[Rule], values: Values) -> str:
    """Each parameter that breaks its rule, with the value that it needs."""
    broken = (rule for rule in these if not rule.is_met(values))
    return ", ".join(f"{rule.finding(values)} and needs {rule.need}" for rule in broken)


def _calibration(values: Values) -> list[Rule]:
    found = []
    for prefix in (f"RC{values[stick]:.0f}_" for stick in STICKS if stick in values):
        low, _, high, dead_zone, _ = (values.get(prefix + part, 0) for part in CALIBRATION)
        found += [
            Rule(prefix + part, lambda v: 0 <= v <= 2200, "calibrating", _BENT)
            for part in CALIBRATION
            if part != "TRIM"
        ]
        found.append(
            Rule(
                prefix + "TRIM",
                _between(low + dead_zone, high - dead_zone),
                "the stick's centre",
                _BENT,
            )
        )
    return found


def _between(low: float, high: float) -> Callable[[float], bool]:
    return lambda value: low < value < high


class Mixer:
    """The inverse of the way from two RC inputs to two motors in MANUAL, where `rules` hold."""

    def __init__(self, values: Values) -> None:
        self.channels = [int(values[stick]) for stick in STICKS]
        self._calibration = [
            [values[f"RC{n}_{part}"] for part in CALIBRATION] for n in self.channels
        ]
        self._steer_type = values["PILOT_STEER_TYPE"]
        self._asymmetry = max(values.get("MOT_THST_ASYM", 1.0), 1.0)

    def pulses(self, commands: Commands) -> list[int]:
        left, right = (side / self._asymmetry if side < 0 else side for side in commands)
        steering, throttle = (left - right) / 2, (left + right) / 2
        if self._steer_type == PADDLES:
            steering, throttle = left, right
        elif self._steer_type != UNCHANGED_ASTERN:
            # Steering changes sides astern. Throttle is read in whole per cent, so keep clear of 0.
            steering, throttle = (
                (-steering, throttle) if throttle < -0.015 else (steering, max(throttle, 0))
            )
        pulses = []
        for stick, calibration in zip((steering, throttle), self._calibration, strict=True):
            low, trim, high, dead_zone, flipped = calibration
            share = -stick if flipped else stick
            edge, end = (trim + dead_zone, high) if share > 0 else (trim - dead_zone, low)
            pulses.append(round(edge + abs(share) * (end - edge) if share else trim))
        return pulses
