"""Paths and fences in latitude and longitude, from the files that ground stations and maps save."""

import json
from pathlib import Path

from ddkl.errors import InputError
from ddkl.text import MEGABYTE, printable, read_text
from koopman_mpc.io.plans.geojson import read_geojson
from koopman_mpc.io.plans.ground_stations import read_qgc_plan, read_waypoints
from koopman_mpc.io.plans.plan import Plan

__all__ = ["Plan", "read_plan"]

LARGEST = 2 * MEGABYTE  # a survey of a few thousand waypoints; a running controller reads it


def read_plan(path: Path) -> Plan:
    """The content tells the format. An `InputError` names the file, the place and the cause."""
    text = read_text(path, LARGEST).strip()
    try:
        plan = _parse(text)
        plan.check()
    except InputError as error:
        raise InputError(printable(f"{path}: {error}")) from None
    return plan


def _parse(text: str) -> Plan:
    if text.lstrip('"').startswith("QGC WPL"):
        return read_waypoints(text)
    if not text.startswith("{"):
        raise InputError("begins neither with { as a .plan or GeoJSON does, nor with QGC WPL")
    try:
        content = json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(f"line {error.lineno}: this is not valid JSON: {error.msg}") from None
    except (RecursionError, ValueError):
        raise InputError("is nested too deeply, or has too long a number") from None
    return read_qgc_plan(content) if "fileType" in content else read_geojson(content)
