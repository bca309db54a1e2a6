"""Taking goals and paths, which may come early, over and over, or in the wrong frame."""

import math
import time
from collections.abc import Callable

from ddkl.errors import InputError
from koopman_mpc.pilot import Pilot
from koopman_mpc.safety.odometry import OdometryGuard
from koopman_mpc.steering import Finding
from koopman_mpc.task import Task

REPETITION = 5.0  # s within which the same task again is no new order


class Orders:
    """Hands tasks to a pilot once there is a model, and a world frame to check them against.

    Attributes:
        waiting: The task that came too early.
        refusal: Why the last task was refused, or an empty string.
    """

    def __init__(self, pilot: Pilot, odometry: OdometryGuard, log: Callable[[str], object]) -> None:
        self._pilot, self._odometry, self._log = pilot, odometry, log
        self.waiting: Task | None = None
        self.refusal = ""
        self._heard_at = -math.inf

    def take(self, task: Task) -> None:
        """Starting anew at each repetition would drop the plan, and never finish a path."""
        now, progress = time.monotonic(), self._pilot.progress
        once_more = progress and progress.arrived and now - self._heard_at > REPETITION
        self._heard_at = now
        if task != self._pilot.task or once_more:
            self.waiting = task
            self.pass_on()
        else:
            self.refusal = ""

    def pass_on(self) -> None:
        task, frame = self.waiting, self._odometry.frame
        if not (task and frame and self._pilot.ready):
            return
        self.waiting, self.refusal = None, ""
        try:
            task.check(frame)
            self._pilot.set_task(task)
        except InputError as error:
            self.refusal = f"a {task.kind} was refused: {error}"
        else:
            self._log(f"New {task}")

    def drop(self, task: Task) -> None:
        if self.waiting == task:
            self.waiting = None
        if self._pilot.task == task:
            self._pilot.set_task(None)

    def findings(self) -> list[Finding]:
        return [Finding(self.refusal)] if self.refusal else []

    def values(self) -> dict[str, object]:
        return {"task": self._pilot.task or "none"}
