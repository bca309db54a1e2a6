"""A fleet's SROS2 access policy. Whatever it does not allow is denied."""

import re
from collections.abc import Iterator, Mapping, Sequence
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from pydantic import BaseModel

from ddkl.distributed.graph import Graph
from ddkl.errors import InputError
from ddkl.text import quoted
from ddkl_agent.names import node_name, round_topic
from ddkl_ros.parameters import Topic

POLICY_VERSION = "0.2.0"
ROOT = "/"
LONGEST_ENCLAVE = 64  # its path becomes a certificate's common name

THRUST = ("thruster_command", "thrusters/left/thrust", "thrusters/right/thrust")
ORDERS = ("goal_pose", "geo_goal", "path", "cmd_vel")
TRANSFORMS = ("/tf", "/tf_static", "tf", "tf_static")  # as they are, and remapped as Nav2 does
DISPLAYS = ("mission_markers", "predicted_path", "tracking", "tracking_markers")
READ_PARAMETERS = (
    "describe_parameters",
    "get_parameter_types",
    "get_parameters",
    "list_parameters",
)
SET_PARAMETERS = ("set_parameters", "set_parameters_atomically")
NODE_SERVICES = (*READ_PARAMETERS, *SET_PARAMETERS, "get_type_description")
KINDS = {
    "publish": "topic",
    "subscribe": "topic",
    "reply": "service",
    "request": "service",
    "execute": "action",
    "call": "action",
}

Rights = Mapping[str, Sequence[str]]  # for each of `KINDS`' verbs, names as the node writes them
Enclave = tuple[str, list[Element]]  # its path and its profiles

# No node can start without these.
EVERY_NODE: Rights = {
    "publish": ("/rosout", "/parameter_events", "/diagnostics"),
    "subscribe": ("/parameter_events", "/clock"),
    "reply": [f"~/{service}" for service in NODE_SERVICES],
}
EXCITE: Rights = {"publish": THRUST, "subscribe": ["odom"], "reply": ["arm"]}
CONTROLLER: Rights = {
    "publish": (*THRUST, *DISPLAYS),
    "subscribe": ("odom", *ORDERS, *TRANSFORMS, "model"),
    "reply": ["arm"],
    "execute": ["go_to_pose"],
}
DRIVERS: Rights = {"publish": ["odom"], "subscribe": THRUST}
RECORDER: Rights = {"subscribe": ("odom", "thruster_command")}
REFITTER: Rights = {"publish": ["model"], "subscribe": ("odom", "thruster_command", "tracking")}
OPERATOR: Rights = {
    "publish": ORDERS,
    "subscribe": (
        *("odom", "thruster_command", *DISPLAYS, "fleet_markers", "boat_markers"),
        *("/diagnostics", "/rosout", *TRANSFORMS),
    ),
    "request": ("arm", *(f"controller/{service}" for service in READ_PARAMETERS)),
    "call": ["go_to_pose"],
}
RVIZ: Rights = {"reply": ["~/reset_time"]}
ENGINEER: Rights = {"request": [f"controller/{service}" for service in SET_PARAMETERS]}


class Wiring(BaseModel):
    """Those of a boat's parameters that make its nodes use more topics."""

    output: str = "message"
    fix_topic: Topic = ""
    imu_topic: Topic = ""
    traffic: list[Topic] = []

    @property
    def sensors(self) -> list[str]:
        return [topic for topic in (self.fix_topic, self.imu_topic) if topic]

    def rights(self) -> Rights:
        """What the controller and excite need."""
        makes_odometry = self.output == "mavlink" or self.imu_topic
        return {
            "publish": ["odom"] if makes_odometry else [],
            "subscribe": self.sensors + self.traffic,
        }


def policy(
    graph: Graph,
    namespaces: Mapping[str, str],
    wiring: Mapping[str, Wiring] | None = None,
    live_parameters: bool = False,
) -> str:
    """The policy as XML.

    Args:
        namespaces: By agent, its boat's namespace where that is not the agent's name.
        wiring: By agent, its boat's, where that is not the default.
        live_parameters: Whether the operator may change a controller's limits and fence.

    Raises:
        InputError: A namespace is unusable, or two boats share one.
    """
    root = Element("policy", version=POLICY_VERSION)
    enclaves = SubElement(root, "enclaves")
    boats, wiring = _boats(graph, namespaces), wiring or {}
    for name in wiring.keys() - boats.keys():
        raise InputError(f"there is no agent {quoted(name)} to give parameters to")
    for path, profiles in (*_aboard(graph, boats, wiring), _ashore(boats, live_parameters)):
        SubElement(SubElement(enclaves, "enclave", path=path), "profiles").extend(profiles)
    indent(root)
    return tostring(root, encoding="UTF-8", xml_declaration=True).decode() + "\n"


def _aboard(
    graph: Graph, boats: Mapping[str, str], wiring: Mapping[str, Wiring]
) -> Iterator[Enclave]:
    for name, boat in boats.items():
        own = wiring.get(name, Wiring())
        learning = {
            "publish": (round_topic(name, ROOT), "model", "fleet_markers"),
            "subscribe": [round_topic(other, ROOT) for other in graph.neighbours(name)],
        }
        radio = {
            "publish": [round_topic(name, ROOT, sealed=True)],
            "subscribe": [
                round_topic(other, ROOT, sealed=True) for other in graph.neighbours(name)
            ],
        }
        agent = [_profile(boat, node, learning) for node in ("agent", node_name(name))]
        if ROOT not in boats.values():  # or its model would reach another boat's controller
            agent += _profile(ROOT, node_name(name), learning), _profile(ROOT, "radio_*")
        agent.append(_profile(boat, "radio_*", radio))
        driving = [
            _profile(boat, "controller", CONTROLLER, own.rights()),
            _profile(boat, "excite", EXCITE, own.rights()),
            _profile(boat, "thruster_watchdog_*", {"publish": THRUST}),
        ]
        yield _enclave(boat, "agent"), agent
        yield _enclave(boat, "controller"), driving
        for node, rights, verb in (
            ("recorder", RECORDER, "subscribe"),
            ("refitter", REFITTER, "subscribe"),
            ("drivers", DRIVERS, "publish"),
        ):
            yield _enclave(boat, node), [_profile(boat, node, rights, {verb: own.sensors})]


def _ashore(boats: Mapping[str, str], live_parameters: bool) -> Enclave:
    """Every node of an enclave has the rights of all its profiles."""
    more = ENGINEER if live_parameters else {}
    screens = [_profile(boat, "rviz*", OPERATOR, RVIZ, more) for boat in boats.values()]
    # rviz2 reads TF through a second node.
    commands = [
        _profile(boat, node)
        for boat in boats.values()
        for node in ("arm", "transform_listener_impl_*")
    ]
    return "/operator", [*screens, *commands, _profile(ROOT, "_ros2cli_*")]


def _enclave(namespace: str, role: str) -> str:
    return f"{namespace.rstrip('/')}/{role}"


def _boats(graph: Graph, given: Mapping[str, str]) -> dict[str, str]:
    """Each agent's absolute namespace."""
    for name in given.keys() - set(graph.names):
        raise InputError(f"there is no agent {quoted(name)} to give a namespace to")
    owners: dict[str, str] = {}
    for name in graph.names:
        namespace = ROOT + given.get(name, node_name(name).removeprefix("agent_")).strip("/")
        place = f"the namespace {quoted(namespace)} of {quoted(name)}"
        if not re.fullmatch(r"/|(/[A-Za-z_]\w*)+", namespace, re.ASCII):
            raise InputError(f"{place} may hold only letters, digits, _ and /, and no digit first")
        if len(_enclave(namespace, "controller")) > LONGEST_ENCLAVE:
            raise InputError(f"{place} is too long for a certificate; give it a shorter one")
        if (owner := owners.setdefault(namespace, name)) != name:
            raise InputError(f"{place} is also that of {quoted(owner)}; each boat needs its own")
    return {name: namespace for namespace, name in owners.items()}


def _profile(namespace: str, node: str, *rights: Rights) -> Element:
    """What one node may do besides `EVERY_NODE`. Its name may end in a wildcard."""
    element = Element("profile", ns=namespace, node=node)
    for verb, kind in KINDS.items():
        if names := {name for each in (EVERY_NODE, *rights) for name in each.get(verb, ())}:
            allowed = SubElement(element, f"{kind}s", {verb: "ALLOW"})
            for name in sorted(names):
                SubElement(allowed, kind).text = name
    return element
