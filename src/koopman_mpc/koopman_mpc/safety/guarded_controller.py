"""The MPC as the loop's control law: waiting for a model, and bridging a failed or late solve."""

import math
import time
from collections.abc import Callable, Iterator

from ddkl.model import Model
from koopman_mpc.controller import Controller, Progress, SolveError
from koopman_mpc.safety.commands import Commands
from koopman_mpc.safety.faults import Cause, Fault, FaultError
from koopman_mpc.safety.loop import ControlLaw
from koopman_mpc.safety.odometry import Triple
from koopman_mpc.safety.progress import VoyageMonitor

BRIDGE = 0.3  # s for which the last plan stands in for failed or late solves
REMEMBERED = 1.0  # s for which the operator is told of that


class GuardedController(ControlLaw):
    """Steers once it has a model and a mission.

    Attributes:
        controller: None until there is a model, from which `make` makes it.
    """

    def __init__(self, make: Callable[[Model], Controller], timeout: float = math.inf) -> None:
        self._make, self._timeout = make, timeout
        self.controller: Controller | None = None
        self._sample: tuple[float, Triple, Triple] | None = None
        self._bridged: Fault | None = None
        self._solved_at = self._bridged_at = -math.inf
        self._failures, self._solve_time = 0, 0.0
        self._voyage = VoyageMonitor()
        self._commanded_at = -math.inf

    @property
    def progress(self) -> Progress | None:
        return self.controller.progress if self.controller else None

    def set_model(self, model: Model) -> None:
        if self.controller:
            self.controller.set_model(model)
        else:
            self.controller = self._make(model)
        self.model = model

    def observe(self, time: float, pose: Triple, velocity: Triple) -> None:
        self._sample = time, pose, velocity
        if self.controller:
            self.controller.observe(time, pose, velocity)

    def begin(self) -> None:
        self._solved_at, self._voyage = -math.inf, VoyageMonitor()
        if self.controller and self._sample:
            self.controller.reset()
            self.controller.observe(*self._sample)

    def command(self, now: float) -> Commands | None:
        if not (self.controller and self.controller.has_task):
            return None
        self._commanded_at, started = now, time.monotonic()
        try:
            commands = self.controller.command(now)
        except SolveError:
            return self._bridge(self.controller, now, "failed")
        self._solve_time = time.monotonic() - started
        if self._solve_time > self._timeout:
            return self._bridge(self.controller, now, "was late")
        self._solved_at = now
        return commands

    def record_sent(self, now: float, commands: Commands) -> None:
        if self.controller:
            self.controller.record_sent(now, commands)

    def faults(self, now: float) -> Iterator[Fault]:
        if not self.controller:
            yield Cause.NO_MODEL()
            return
        yield from map(Cause.UNTRAINED_SPEED, self.controller.outside_trained_range)
        if self._bridged and now - self._bridged_at < REMEMBERED:
            yield self._bridged
        yield from self._voyage.faults(self.controller, now, now - self._commanded_at <= REMEMBERED)

    def values(self) -> dict[str, object]:
        values: dict[str, object] = {"failed_solves": self._failures}
        if self.controller and (progress := self.progress):
            east, north = self.controller.disturbance.current
            values |= {
                "distance": f"{progress.distance:.2f}",
                "heading_error": f"{progress.heading_error:.3f}",
                "drift": f"{east:.2f}, {north:.2f}",
                "hold_radius": f"{self.controller.hold_radius:.2f}",
                "solve_ms": f"{1e3 * self._solve_time:.2f}",
            }
        return values

    def _bridge(self, controller: Controller, now: float, failure: str) -> Commands:
        self._failures += 1
        if now - self._solved_at > BRIDGE:
            self._bridged = None
            raise FaultError(Cause.NO_PLAN(failure))
        self._bridged, self._bridged_at = Cause.SOLVE_BRIDGED(failure), now
        return controller.fallback(now)
