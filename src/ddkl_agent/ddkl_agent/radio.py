"""The one part of an agent that other computers can reach: a process that passes on sealed bytes.

DDS gives all of a process's topics the same reach. So the agent stays on this machine with its
model, its status and its parameters, and this process, which holds no secret, faces the network:

    python -m ddkl_agent.radio OWN_TOPIC NEIGHBOURS_TOPIC… --ros-args …
"""

import os
import subprocess
import sys
import threading
from array import array
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from functools import partial
from multiprocessing.connection import Connection, Pipe
from pathlib import Path

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile

from ddkl_msgs.msg import SealedRound
from ddkl_ros.network import NETWORK, PROFILE
from ddkl_ros.running import enclave_arguments, ros_session

NAME = "radio"
FOR_LOSSY_LINKS = Path(__file__).parent / "config" / "radio.xml"
# Transient-local, or what is sent before discovery is lost. The depth bounds every queue.
ROUND_QOS = QoSProfile(depth=32, durability=DurabilityPolicy.TRANSIENT_LOCAL)
ROLL_CALL = 1.0  # s between counts of who publishes as this agent


class Radio:
    """Starts the process, which ends when this one does.

    Args:
        topics: The agent's own, and then its neighbours'.
        environment: The user's, with their DDS settings.

    Attributes:
        publishers: How many there are on the agent's own topic.
    """

    def __init__(self, node: Node, topics: Sequence[str], environment: Mapping[str, str]) -> None:
        self._line, theirs = Pipe()
        self.publishers = 0
        command = [sys.executable, "-P", "-m", __name__, *map(node.resolve_topic_name, topics)]
        command += ["--ros-args", "-r", f"__ns:={node.get_namespace()}", *enclave_arguments(node)]
        environment = {PROFILE: str(FOR_LOSSY_LINKS), **environment, NETWORK: "open"}
        with theirs:
            self._process = subprocess.Popen(
                command, stdin=theirs.fileno(), env=environment, start_new_session=True
            )

    def send(self, sealed: bytes) -> None:
        with suppress(OSError):  # `receive` tells of a process that has ended
            self._line.send_bytes(sealed)

    def receive(self) -> Iterator[tuple[int, bytes]]:
        """Each message as it comes, with the number of its neighbour, until the process ends."""
        with suppress(EOFError, OSError):
            while True:
                match self._line.recv():
                    case int(count):
                        self.publishers = count
                    case message:
                        yield message

    def close(self) -> None:
        self._process.terminate()
        self._process.wait()


def main() -> None:
    line, (own, *neighbours) = Connection(0), sys.argv[1 : sys.argv.index("--ros-args")]
    with ros_session(sys.argv) as session:
        node = Node(f"{NAME}_{os.getpid()}", enable_rosout=False, start_parameter_services=False)
        publisher = node.create_publisher(SealedRound, own, ROUND_QOS)

        def hand_in(number: int, message: SealedRound) -> None:
            line.send((number, message.data.tobytes()))

        def transmit() -> None:
            with suppress(EOFError, OSError):
                while True:
                    publisher.publish(SealedRound(data=array("B", line.recv_bytes())))

        for number, topic in enumerate(neighbours):
            node.create_subscription(SealedRound, topic, partial(hand_in, number), ROUND_QOS)
        node.create_timer(ROLL_CALL, lambda: line.send(node.count_publishers(own)))
        transmitter = threading.Thread(target=transmit, daemon=True)
        transmitter.start()
        with suppress(ConnectionError):
            session.spin(node, until=lambda: not transmitter.is_alive())


if __name__ == "__main__":
    main()
