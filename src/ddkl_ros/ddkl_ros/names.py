"""Users' names in the ROS graph."""

import hashlib
import re


def boat_prefix(name: str, number: int) -> str:
    """What a simulated boat's topics and frame begin with. The first boat's have nothing."""
    return f"{token(name)}/" if number else ""


def token(name: str) -> str:
    """The name itself where ROS allows it; else its letters, with a digest to keep it unique."""
    if re.fullmatch(r"[A-Za-z](_?[A-Za-z0-9])*", name):
        return name
    words = re.findall(r"[A-Za-z0-9]+", name)
    return "_".join(["x", *words, hashlib.sha256(name.encode()).hexdigest()[:8]])
