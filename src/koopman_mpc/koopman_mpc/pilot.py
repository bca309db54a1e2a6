"""The MPC as a helm's `Steering`: its model, its task, and what to do when a solve fails."""

import math
import time

from ddkl.errors import InputError
from ddkl.model import Model
from koopman_mpc.control import Controller, Progress, SolveError
from koopman_mpc.parameters import ControllerParameters
from koopman_mpc.safety.limits import ZERO, Commands
from koopman_mpc.safety.odometry import Triple
from koopman_mpc.steering import Finding
from koopman_mpc.task import Task

BRIDGE = 0.3  # s for which the last plan stands in for failed or late solves
REMEMBERED = 1.0  # s for which a failed solve stays among the findings


class Pilot:
    """Steers once it has a model and a task.

    Attributes:
        controller: None until there is a model.
        task: The goal or path that it steers by.
    """

    def __init__(self, settings: ControllerParameters) -> None:
        self._settings = settings
        self.controller: Controller | None = None
        self.task: Task | None = None
        self._sample: tuple[float, Triple, Triple] | None = None
        self._failure = ""
        self._solved_at = self._failed_at = -math.inf
        self._stopped = False
        self._failures, self._solve_time = 0, 0.0

    @property
    def ready(self) -> bool:
        return self.controller is not None

    @property
    def progress(self) -> Progress | None:
        return self.controller.progress if self.controller else None

    def set_model(self, model: Model) -> None:
        if self.controller:
            self.controller.set_model(model)
        else:
            controller = Controller(model, self._settings.control())
            controller.set_area(self._settings.area())
            self.controller = controller

    def set_task(self, task: Task | None) -> None:
        """None, or an empty path, stops. After an `InputError` the old task still holds."""
        if not self.controller:
            raise InputError("there is no model yet")
        if task and task.goal:
            self.controller.set_goal(task.goal)
        elif task and task.path:
            self.controller.set_path(task.path, self._settings.path_speed)
        else:
            self.controller.cancel()
            task = None
        self.task, self._solved_at = task, -math.inf

    def observe(self, time: float, pose: Triple, velocity: Triple) -> None:
        self._sample = time, pose, velocity
        if self.controller:
            self.controller.observe(*self._sample)

    def begin(self) -> None:
        self._solved_at = -math.inf
        if self.controller and self._sample:
            self.controller.reset()
            self.controller.observe(*self._sample)

    def command(self, now: float) -> Commands | None:
        if not (self.controller and self.task):
            return None
        started = time.monotonic()
        try:
            commands = self.controller.command(now)
        except SolveError:
            return self._bridge(self.controller, now, "a solve failed")
        self._solve_time = time.monotonic() - started
        if self._solve_time > self._settings.solve_timeout and not self._settings.lock_step:
            return self._bridge(self.controller, now, "a solve was late")
        self._solved_at, self._stopped = now, False
        return commands

    def record_sent(self, now: float, commands: Commands) -> None:
        if self.controller:
            self.controller.record_sent(now, commands)

    def findings(self) -> list[Finding]:
        if not self.controller:
            return [Finding("no model has come yet")]
        found = [
            Finding(f"{name} is outside the range that the model was trained on")
            for name in self.controller.outside_trained_range
        ]
        if time.monotonic() - self._failed_at < REMEMBERED:
            effect = "thrust is zero" if self._stopped else "the last plan stood in"
            found.append(Finding(f"{self._failure}, so {effect}", serious=self._stopped))
        return found

    def values(self) -> dict[str, object]:
        values: dict[str, object] = {"failed_solves": self._failures}
        if self.controller and (progress := self.progress):
            east, north = self.controller.disturbance.current
            values |= {
                "distance": f"{progress.distance:.2f}",
                "heading_error": f"{progress.heading_error:.3f}",
                "drift": f"{east:.2f}, {north:.2f}",
                "solve_ms": f"{1e3 * self._solve_time:.2f}",
            }
        return values

    def _bridge(self, controller: Controller, now: float, failure: str) -> Commands:
        self._failure, self._failed_at = failure, time.monotonic()
        self._failures += 1
        self._stopped = now - self._solved_at > BRIDGE
        if not self._stopped:
            return controller.fallback(now)
        controller.record_sent(now, ZERO)
        return ZERO
