"""The units that logs come in."""

import math
import re
import unicodedata

DEGREE = math.pi / 180
KNOT = 1852 / 3600


def _spellings(factors: dict[str, float]) -> dict[str, float]:
    return {unit: factor for units, factor in factors.items() for unit in units.split()}


# For each quantity, the factor from a unit to SI.
TIME = _spellings(
    {
        "s sec secs second seconds": 1.0,
        "ms msec millis milliseconds": 1e-3,
        "us μs usec micros microseconds": 1e-6,
        "ns nsec nanoseconds": 1e-9,
        "min minutes": 60.0,
        "h hours": 3600.0,
        "days": 86400.0,
    }
)
LENGTH = _spellings({"m meters metres": 1.0, "cm": 0.01, "mm": 0.001, "km": 1e3, "ft": 0.3048})
SPEED = _spellings(
    {
        "m/s mps ms ms-1": 1.0,
        "cm/s": 0.01,
        "mm/s": 0.001,
        "km/h kmh kph": 1 / 3.6,
        "kn kt kts knot knots": KNOT,
        "ft/s": 0.3048,
        "mph": 0.44704,
    }
)
ANGLE = _spellings({"rad radians": 1.0, "deg ° degrees": DEGREE, "cdeg": DEGREE / 100})
GEOGRAPHIC = {"deg": DEGREE} | ANGLE | {"dege7": DEGREE * 1e-7}
TURN_RATE = _spellings(
    {
        "rad/s rads radps rads-1 1/s": 1.0,
        "deg/s °/s dps degs degps degrees/s": DEGREE,
        "deg/min °/min": DEGREE / 60,
        "cdeg/s": DEGREE / 100,
        "mrad/s": 0.001,
    }
)
COMMAND = _spellings({"1 - norm normalized normalised -1..1 -1to1 -1,1 -1...1 ±1": 1.0})
COMMAND |= _spellings({"% percent pct": 0.01})

# For each signal, the units that it may have. The first is the default.
UNITS = {
    "time": TIME,
    **dict.fromkeys(("surge", "sway", "speed", "east_velocity", "north_velocity"), SPEED),
    **dict.fromkeys(("east", "north"), LENGTH),
    **dict.fromkeys(("heading", "course"), ANGLE),
    **dict.fromkeys(("latitude", "longitude"), GEOGRAPHIC),
    "yaw_rate": TURN_RATE,
    **dict.fromkeys(("left", "right", "armed"), COMMAND),
}


def plain_unit(unit: str) -> str:
    """A unit as the tables above spell it."""
    unit = unicodedata.normalize("NFKC", unit.replace("º", "°")).lower().replace("−", "-")
    return re.sub(r"/sec(ond)?$", "/s", re.sub(r"[\s^·*]", "", re.sub(r"[ _]per[ _]|_", "/", unit)))


def is_unit(text: str) -> bool:
    """Whether some signal may have this unit."""
    unit = plain_unit(text)
    return any(unit in units for units in UNITS.values())


def same_unit(signal: str, first: str | None, second: str | None) -> bool:
    """Whether two spellings mean the same for `signal`. None is its default."""
    units = UNITS.get(signal, COMMAND)
    one, other = (plain_unit(unit) if unit else next(iter(units)) for unit in (first, second))
    return units.get(one, one) == units.get(other, other)


def listed_units(signal: str) -> str:
    """One spelling of each unit that `signal` may have."""
    first_spellings = {factor: unit for unit, factor in reversed(UNITS[signal].items())}
    return ", ".join(unit for unit in UNITS[signal] if unit in first_spellings.values())
