"""An agent's names in the ROS graph."""

from ddkl_ros.names import token


def node_name(agent: str) -> str:
    return f"agent_{token(agent)}"


def round_topic(agent: str, namespace: str = "", sealed: bool = False) -> str:
    """The topic that only `agent` publishes on; relative, unless `namespace` is absolute."""
    prefix = f"{namespace.rstrip('/')}/" if namespace else ""
    return f"{prefix}agents/{token(agent)}/{'sealed' if sealed else 'round'}"
