"""The agent node: one process that learns with its graph neighbours."""

import gc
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
from ddkl.errors import InputError
from ddkl.fleet import load_fleet
from ddkl.model import model_contents
from ddkl.output_folder import OutputFolder
from ddkl_agent.description import PROFILE
from ddkl_agent.links import Links
from ddkl_agent.markers import GraphDisplay
from ddkl_agent.status import Status
from ddkl_msgs.msg import KoopmanModel
from ddkl_ros.dds import offer_profile
from ddkl_ros.models import to_message
from ddkl_ros.parameters import Parameters, declare
from ddkl_ros.qos import LATCHED
from ddkl_ros.running import Program, run_program

POLL_PERIOD = 0.05
REPORT_PERIOD = 0.5
DISPLAY_PERIOD = 0.1  # for links that follow moving boats
FAILED, INTERRUPTED = 1, 130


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
        log = self.get_logger()  # it has the `info` and `warning` of Python's own
        self._agent = Agent(fleet, settings.name, OutputFolder(Path(settings.out)), log, earlier)
        self._serve = settings.serve
        self._concluded: State | None = None  # a neighbour that comes late may bring another
        self.status_when_stopped = INTERRUPTED

        neighbours = fleet.graph.neighbours(settings.name)
        links = Links(self, settings.name, neighbours, settings.fleet_namespace, self._step)
        self._peer = self._agent.join(links.send)
        self._model_publisher = self.create_publisher(KoopmanModel, "model", LATCHED)
        self._status = Status(self, self._peer, links)
        self.every(POLL_PERIOD, self._step)
        self.every(REPORT_PERIOD, self._status.report)
        display = GraphDisplay(self, self._peer, list(fleet.agents), settings.odometry or ())
        self.every(DISPLAY_PERIOD if settings.odometry else REPORT_PERIOD, display.publish)

    def _step(self, message: Message | None = None) -> None:
        try:
            if message:
                self._peer.receive(message)
            self._peer.poll(time.monotonic())
        except InputError as error:
            self.exit_status = self._fail(error)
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
            return self._fail(error)
        self._status.report()
        self.get_logger().info(f"Finished after {self._peer.trainer.rounds} rounds")
        return INCOMPLETE if model.origin.missing else 0

    def _fail(self, error: InputError) -> int:
        self.get_logger().error(str(error))
        self._status.report(failure=str(error))
        return FAILED


def main(arguments: Sequence[str] | None = None, **parameters: Any) -> int:
    offer_profile(PROFILE)
    status = run_program(AgentNode, arguments, **parameters)
    gc.freeze()  # collecting torch's objects at exit takes so long that ros2 launch kills us
    return status


if __name__ == "__main__":
    sys.exit(main())
