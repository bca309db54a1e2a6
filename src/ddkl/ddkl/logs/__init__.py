"""Boats' logs, from whatever wrote them to episodes in REP-103's frames and units.

file -> source (named channels) -> signals -> stretches (one clock, no gap) -> episodes
"""

from ddkl.logs.checks import check_log
from ddkl.logs.format import Format, load_format
from ddkl.logs.log import Log
from ddkl.logs.native import write_native
from ddkl.logs.reading import read_log, read_logs

__all__ = ["Format", "Log", "check_log", "load_format", "read_log", "read_logs", "write_native"]
