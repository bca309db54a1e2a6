"""The agent node: one process that learns with its graph neighbours."""

import gc
import os
import shlex
import sys
import time
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from pydantic import Field

from ddkl.agent import INCOMPLETE, Agent, load_earlier
from ddkl.distributed.message import Message
from ddkl.distributed.rounds import State
from ddkl.distributed.seal import KEY_BYTES, KEY_FILE, Seal
from ddkl.errors import InputError
from ddkl.fleet import Fleet, load_fleet
from ddkl.model import model_contents
from ddkl.output_folder import OutputFolder
from ddkl_agent.links import Links, LocalLinks, SealedLinks
from ddkl_agent.markers import GraphDisplay
from ddkl_agent.status import Status
from ddkl_msgs.msg import KoopmanModel
from ddkl_ros.models import to_message
from ddkl_ros.network import LOOPBACK
from ddkl_ros.parameters import Parameters, declare
from ddkl_ros.qos import LATCHED
from ddkl_ros.running import Program, run_program

POLL_PERIOD = 0.05
REPORT_PERIOD = 0.5
DISPLAY_PERIOD = 0.1  # for links that follow moving boats
FAILED, INTERRUPTED = 1, 130
USERS_ENVIRONMENT = dict(os.environ)  # only the radio gets it as it is


class AgentParameters(Parameters):
    fleet: str = Field("", min_length=1)
    """The fleet file."""
    name: str = Field("", min_length=1)
    """This agent's name in it."""
    out: str = Field("", min_length=1)
    """The folder for the model and the checkpoint."""
    seed: int | None = Field(None, ge=0)
    """Replaces the fleet file's seed."""
    start_from: str = ""
    """A model file to go on from."""
    serve: bool = False
    """Stay up after learning, to serve the model topic and learn with those that come late."""
    local: bool = False
    """The whole fleet runs on this machine and in one output folder, so fleet.key is not used."""
    fleet_namespace: str = Field("", pattern=r"^/?([A-Za-z](_?[A-Za-z0-9])*/?)*$")
    """Where the agents' topics are; by default in the node's own namespace."""
    odometry: tuple[str, ...] | None = None
    """The odometry topics of the first agents' boats, to draw the graph between them."""


class AgentNode(Program):
    name = "agent"

    def start(self) -> None:
        settings = declare(self, AgentParameters)
        fleet = load_fleet(settings.fleet)
        if settings.seed is not None:
            fleet = replace(fleet, seed=settings.seed)
        earlier = load_earlier(Path(settings.start_from), fleet) if settings.start_from else None
        links = self._connect(fleet, settings)
        log = self.get_logger()  # it has the `info` and `warning` of Python's own
        folder = OutputFolder(Path(settings.out))
        self._agent = Agent(fleet, settings.name, folder, log, earlier, settings.local)
        self._serve = settings.serve
        self._concluded: State | None = None  # a neighbour that comes late may bring another
        self.status_when_stopped = INTERRUPTED

        self._peer = self._agent.join(links.send)
        self._model_publisher = self.create_publisher(KoopmanModel, "model", LATCHED)
        self._status = Status(self, self._peer, links)
        self.every(POLL_PERIOD, self._step)
        self.every(REPORT_PERIOD, self._status.report)
        display = GraphDisplay(self, self._peer, list(fleet.agents), settings.odometry or ())
        self.every(DISPLAY_PERIOD if settings.odometry else REPORT_PERIOD, display.publish)

    def hear(self, message: Message) -> None:
        self._step(message)

    def refuse(self, sender: str, cause: str) -> None:
        self._peer.filter.refuse(sender, cause)

    def fail(self, error: InputError) -> None:
        self.exit_status = self._report_failure(error)

    def _connect(self, fleet: Fleet, settings: AgentParameters) -> Links:
        fleet.check_member(name := settings.name)
        names, key = (name, *fleet.graph.neighbours(name)), fleet.path.with_name(KEY_FILE)
        if len(names) > 1 and not settings.local:
            if key.exists():
                seal, namespace = Seal(key, name), settings.fleet_namespace
                return SealedLinks(self, names, namespace, self, seal, USERS_ENVIRONMENT)
            self.get_logger().info(
                f"Without {KEY_FILE}, only agents on this machine can be reached. Make one with "
                f"`(umask 077; head -c {KEY_BYTES} /dev/urandom > {shlex.quote(str(key))})`, and "
                "copy it to every boat"
            )
        return LocalLinks(self, names, settings.fleet_namespace, self)

    def _step(self, message: Message | None = None) -> None:
        try:
            if message:
                self._peer.receive(message)
            self._peer.poll(time.monotonic())
        except InputError as error:
            self.fail(error)
            return
        trainer = self._peer.trainer
        if trainer.finished and self._concluded is not trainer.state:
            self._concluded, self.status_when_stopped = trainer.state, self._conclude()
        if self._peer.may_leave and (not self._serve or self.status_when_stopped == FAILED):
            self.exit_status = self.status_when_stopped

    def _conclude(self) -> int:
        """Even where the disk is full, the agent stays until its neighbours have finished."""
        try:
            model = self._agent.write_model(self._peer)
            message = to_message(*model_contents(replace(model, posterior=None)))
            message.header.stamp = self.get_clock().now().to_msg()
            self._model_publisher.publish(message)
            self._agent.write_summary(self._peer, model)
        except InputError as error:
            return self._report_failure(error)
        self._status.report()
        self.get_logger().info(f"Finished after {self._peer.trainer.rounds} rounds")
        return INCOMPLETE if model.origin.missing else 0

    def _report_failure(self, error: InputError) -> int:
        self.get_logger().error(str(error))
        self._status.report(failure=str(error))
        return FAILED


def main(arguments: Sequence[str] | None = None, **parameters: Any) -> int:
    os.environ.update(LOOPBACK)  # whatever DDKL_NETWORK says
    status = run_program(AgentNode, arguments, **parameters)
    gc.freeze()  # collecting torch's objects at exit takes so long that ros2 launch kills us
    return status


if __name__ == "__main__":
    sys.exit(main())
