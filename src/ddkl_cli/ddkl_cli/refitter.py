"""The refitter node: a boat's odometry and commands in, better models of it out.

It is here because it joins learning and the controller's checks, which do not know of each other.
"""

import math
import os
import sys
import threading
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

from pydantic import Field
from threadpoolctl import threadpool_limits

from ddkl.errors import InputError
from ddkl.learning.under_way import NoRefitError, Refits
from ddkl.model import Model, load_model, model_contents, save_model
from ddkl.storage import check_writable
from ddkl_msgs.msg import KoopmanModel, ThrusterCommand, Tracking
from ddkl_ros.inbox import Inbox
from ddkl_ros.models import to_message
from ddkl_ros.parameters import declare
from ddkl_ros.qos import LATCHED
from ddkl_ros.running import Program, run_program
from koopman_mpc.controller import check_model
from koopman_mpc.identification.rows import Rows
from koopman_mpc.io.odometry import seconds
from koopman_mpc.io.parameters import SensorParameters
from koopman_mpc.io.sensors import Sensors
from koopman_mpc.io.status import Status
from koopman_mpc.nodes.recorder import DEPTH, PERIOD
from koopman_mpc.safety.odometry import Sample, flaw

SILENCE = 5.0  # s without news of steering, after which anything may have happened to the boat
NICENESS = 10  # training then gets a tenth of a core that the controller wants too


class RefitterParameters(SensorParameters):
    model: str = Field("", min_length=1)
    """The model file that the controller has. It is only read."""
    out: str = "refits"
    """The folder that gets each refit, as a new file."""


class Refitter(Program):
    name = "refitter"

    def start(self) -> None:
        settings = declare(self, RefitterParameters)
        model = load_model(settings.model)
        try:
            self._refits = Refits(model, check_model)
        except InputError as error:
            raise InputError(f"{settings.model}: {error}") from None
        self._stem = Path(settings.out, f"{datetime.now(UTC):%Y-%m-%dT%H%M%SZ}-{os.getpid()}")
        check_writable(self._stem)
        self._worker = ThreadPoolExecutor(1, initializer=_give_way)
        self._attempt: Future[Model] | None = None
        self._outcome, self._steered_at = "none yet", -math.inf

        self._offers = self.create_publisher(KoopmanModel, "model", LATCHED)
        self._status = Status(self, lambda: {"refits": self._refits.count, "last": self._outcome})
        self._inbox, self._rows = Inbox(self, DEPTH), Rows()
        Sensors(self, settings).listen(self._inbox, self._on_sample)
        self._inbox.add(ThrusterCommand, "thruster_command", self._on_command)
        self._inbox.add(Tracking, "tracking", self._on_tracking)
        self.every(PERIOD, self._on_timer)

    def _on_sample(self, arrival: float, sample: Sample) -> None:
        if not flaw(sample):
            self._rows.add_sample(arrival, sample)

    def _on_command(self, arrival: float, message: ThrusterCommand) -> None:
        self._rows.add_command(
            arrival, seconds(message.header.stamp), (message.left, message.right)
        )

    def _on_tracking(self, arrival: float, message: Tracking) -> None:
        if message.state in (Tracking.DISARMED, Tracking.FAULT):
            self._steered_at = -math.inf
            self._start_over()
        elif message.state != Tracking.WAITING:
            self._steered_at = arrival

    def _on_timer(self) -> None:
        now = self._inbox.deliver()
        self._refits.record(self._rows.take(now - PERIOD))
        rival = self.count_publishers(self._offers.topic_name) > 1
        if waits := rival or self._steered_at < now - SILENCE:
            self._start_over()
        elif self._attempt and self._attempt.done():
            self._conclude(self._attempt)
        elif not self._attempt and (attempt := self._refits.due()):
            self._attempt = self._worker.submit(attempt)
        causes = {"something else offers models, so no refit is made": False} if rival else {}
        self._status.update("waiting" if waits else "learning", causes)

    def _start_over(self) -> None:
        self._refits.forget()
        self._attempt = None

    def _conclude(self, attempt: Future[Model]) -> None:
        before, self._attempt = self._outcome, None
        try:
            self._refits.adopt(attempt.result())
        except NoRefitError as reason:
            self._outcome = f"No refit: {reason}"
        else:
            self._outcome = self._offer(self._refits.model, self._refits.count)
        if self._outcome != before:
            self.get_logger().info(self._outcome)

    def _offer(self, model: Model, number: int) -> str:
        message = to_message(*model_contents(replace(model, posterior=None)))
        message.header.stamp = self.get_clock().now().to_msg()
        self._offers.publish(message)
        try:
            save_model(model, path := f"{self._stem}-{number}.safetensors")
        except InputError as error:
            return f"Offered refit {number}, but {error}"
        return f"Offered refit {number}, and wrote it to {path}"


def _give_way() -> None:
    """To the controller. Niceness is each thread's own, so the node keeps up with its topics."""
    os.nice(NICENESS)
    threadpool_limits(1)


def main(arguments: Sequence[str] | None = None, **flags: object) -> int:
    status = run_program(Refitter, arguments, **flags)
    if threading.active_count() > 1:  # Python would wait for a refit that nobody wants any more
        os._exit(status)
    return status


if __name__ == "__main__":
    sys.exit(main())
