"""Boats' logs, from whatever wrote them to episodes in REP-103's frames and units.

file -> source (named channels) -> signals -> stretches (one clock, no gap) -> episodes

The motion is interpolated, and never filtered. These rows are dropped, and counted in a note:

- Missing: NaN, an empty cell, or no command for over a second.
- Unknown or impossible: a leap to a value such as 65535, or to one beyond any boat (`outliers`).
- No fix: a latitude and longitude of zero.
- Frozen: a lively signal stops dead for a second or more (`freezes`).
- Disarmed: by the signal `armed`, or the autopilot's own state.

A gap, a reboot or a clock that jumps back also ends an episode. A pose that disagrees with the
velocities is ignored, and costs no row.
"""

from ddkl.logs.checks import check_log
from ddkl.logs.format import Format, load_format
from ddkl.logs.log import Log
from ddkl.logs.native import write_native
from ddkl.logs.reading import read_log, read_logs

__all__ = ["Format", "Log", "check_log", "load_format", "read_log", "read_logs", "write_native"]
