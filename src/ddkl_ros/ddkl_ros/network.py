"""Who can reach a node: only this machine, unless DDKL_NETWORK is `open`.

DDS takes its settings from the environment, so each function here makes one. ROS's discovery range
LOCALHOST would not do: its sockets listen on every address, and answer any host that asks.

Neither way uses shared memory. A process that is killed or frozen while it writes there keeps the
reader's lock, and the watchdog's zeros would wait for seconds behind it.

The launch files import this module, so it needs only the standard library.
"""

from collections.abc import Mapping
from pathlib import Path

from ddkl.errors import InputError

NETWORK = "DDKL_NETWORK"
FAST_DDS = "rmw_fastrtps_cpp"
PROFILE = "FASTRTPS_DEFAULT_PROFILES_FILE"
REACHING_OUT = (
    PROFILE,
    "FASTDDS_DEFAULT_PROFILES_FILE",
    "FASTDDS_ENVIRONMENT_FILE",
    "ROS_DISCOVERY_SERVER",
    "ROS_LOCALHOST_ONLY",  # where it is set, ROS adds transports of its own
    "ROS_STATIC_PEERS",
)
LOOPBACK = {
    NETWORK: "local",
    "RMW_IMPLEMENTATION": FAST_DDS,
    PROFILE: str(Path(__file__).with_name("loopback.xml")),
    "SKIP_DEFAULT_XML_FILE": "1",  # a profile in the working folder
    "ROS_AUTOMATIC_DISCOVERY_RANGE": "SYSTEM_DEFAULT",  # ROS then leaves the profile as it is
    "FASTDDS_BUILTIN_TRANSPORTS": "NONE",  # without the profile, a node is deaf rather than open
}


def local_environment(environment: Mapping[str, str]) -> dict[str, str]:
    """`environment` for a node that neither hears nor reaches another computer."""
    return {name: environment[name] for name in environment.keys() - REACHING_OUT} | LOOPBACK


def chosen_environment(environment: Mapping[str, str]) -> dict[str, str]:
    """`environment` as its DDKL_NETWORK asks. An open node keeps the user's own DDS settings.

    Raises:
        InputError: The choice is unknown, or cannot be kept to.
    """
    choice = environment.get(NETWORK) or "local"
    if choice == "open":
        return {"FASTDDS_BUILTIN_TRANSPORTS": "UDPv4", **environment}
    if choice != "local":
        raise InputError(f"{NETWORK} must be local or open, not {choice!r}")
    if (middleware := environment.get("RMW_IMPLEMENTATION") or FAST_DDS) != FAST_DDS:
        raise InputError(
            f"only {FAST_DDS} can be kept on this machine, and RMW_IMPLEMENTATION is {middleware}. "
            f"Change that for all your nodes, or set {NETWORK}=open to let the network in"
        )
    return local_environment(environment)
