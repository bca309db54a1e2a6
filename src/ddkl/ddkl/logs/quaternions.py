"""Orientation that is logged as a quaternion."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

# The ends of the names of x, y, z and w. Numbered parts begin with w, as in PX4 and MAVLink.
ENDINGS = ("xyzw", "XYZW", "2341", "1230")
PART = re.compile(r"(?i)(.*(?:\bq|_q|quat|orient|rotation|att)[a-z]*?[\W_]*)([w0-4])(\W?)")


def yaw_of(x: Any, y: Any, z: Any, w: Any) -> Any:
    """In radians, and NaN for the zeros that stand for no orientation."""
    yaw = np.arctan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z)
    return np.where(x * x + y * y + z * z + w * w > 0.5, yaw, np.nan)


def quaternions_in(names: Sequence[str]) -> list[tuple[str, ...]]:
    """The names of x, y, z and w of each quaternion."""
    known, found = set(names), []
    for match in filter(None, map(PART.fullmatch, names)):
        for ending in (ending for ending in ENDINGS if ending[-1] == match[2]):
            parts = tuple(f"{match[1]}{part}{match[3]}" for part in ending)
            found += [parts] * known.issuperset(parts)
    return found
