"""A first format file for a log that cannot be read without one.

Names suggest the channels, values their units, and the boat's motion settles frames and wiring.
"""

import numpy as np
import yaml

from ddkl.logs.draft.guess import Draft
from ddkl.logs.draft.names import guess_channels
from ddkl.logs.draft.trials import check_against_motion
from ddkl.logs.draft.values import guess_scales
from ddkl.logs.format import Format
from ddkl.logs.reading import UNEXPECTED
from ddkl.logs.sources.source import LogError, Source
from ddkl.text import printable

__all__ = ["draft_format"]

UNCHECKED = "Not checked against the boat's motion"
FRAMES = "enu: turns to port are positive; ned: turns to starboard, with compass headings"


def draft_format(source: Source, given: Format | None = None) -> str:
    """YAML with a line for each signal that is needed. Those not found are comments.

    Args:
        given: The format that the source was opened with.
    """
    draft = guess_channels(source, given or Format())
    remarks = [f"{UNCHECKED}, as a signal is missing. Check every line."]
    try:
        with np.errstate(all="ignore"):
            guess_scales(draft)
            remarks = check_against_motion(draft) if draft.is_whole else remarks
    except (LogError, *UNEXPECTED) as cause:  # the names alone make a draft too
        remarks = [f"{UNCHECKED}: {cause}. Check every line."]
    lines = ["# A draft, guessed from names and values.", *(f"# {remark}" for remark in remarks)]
    lines.append(f"frame: {draft.frame}{_comment(draft, 'frame') or f'  # {FRAMES}'}")
    for name in draft.listed:
        line = f"{name}: {_flow(draft.entries[name])}" if name in draft.entries else f"# {name}: ?"
        lines.append(line + _comment(draft, name))
    keys = {"messages", "system", "sheet", "max_gap"}
    kept = draft.given.model_dump(mode="json", include=keys, exclude_defaults=True)
    lines += (f"{key}: {_flow(value)}" for key, value in kept.items())
    return "".join(f"{printable(line)}\n" for line in lines)


def _flow(value: object) -> str:
    text = yaml.safe_dump([value], default_flow_style=True, sort_keys=False, width=10_000)
    return text.strip()[1:-1]


def _comment(draft: Draft, name: str) -> str:
    return f"  # unsure: {'; '.join(draft.doubts[name])}" if draft.doubts.get(name) else ""
