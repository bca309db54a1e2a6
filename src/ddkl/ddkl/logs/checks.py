"""Warnings of what in a log would ruin a model."""

from ddkl.logs.log import Log


def check_log(log: Log) -> list[str]:
    """One sentence for each fault found."""
    return ["too little excitation: the thrusters are idle"] if log.idle_share > 0.98 else []
