"""An agent's names in the ROS graph."""

import hashlib
import re


def node_name(agent: str) -> str:
    return f"agent_{_token(agent)}"


def round_topic(agent: str, namespace: str = "") -> str:
    """The topic that only `agent` publishes on; relative, unless `namespace` is absolute."""
    return f"{namespace.rstrip('/')}/" * bool(namespace) + f"agents/{_token(agent)}/round"


def _token(agent: str) -> str:
    """The name itself where ROS allows it; else its letters, with a digest to keep it unique."""
    if re.fullmatch(r"[A-Za-z](_?[A-Za-z0-9])*", agent):
        return agent
    words = re.findall(r"[A-Za-z0-9]+", agent)
    return "_".join(["x", *words, hashlib.sha256(agent.encode()).hexdigest()[:8]])
