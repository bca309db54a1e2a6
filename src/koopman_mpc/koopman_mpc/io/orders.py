"""Taking orders, which may come early, over and over, or in another frame."""

import math
import time
from collections.abc import Callable
from concurrent.futures import Executor, Future
from typing import NamedTuple

from ddkl.errors import InputError
from koopman_mpc.controller import Controller, Mission
from koopman_mpc.guidance.geofence import Geofence
from koopman_mpc.guidance.mission import searcher_for
from koopman_mpc.io.frames import Frames, NoTransformError
from koopman_mpc.io.order import ON_EARTH, Order
from koopman_mpc.safety.faults import Cause, Fault, Monitor
from koopman_mpc.safety.guarded_controller import GuardedController

REPETITION = 5.0  # s within which the same order again is no new one
TF_PATIENCE = 5.0  # s for which an order waits for its transform


class Search(NamedTuple):
    """The way that is being looked for: for a new order, or for the `rest` of the present one."""

    order: Order
    placed: Order
    mission: Future[Mission]
    rest: bool = False


class Orders(Monitor):
    """Passes orders on once there is a model, an area, and a world frame to place them in.

    Attributes:
        current: The one that the boat steers by, and `placed` the same in the world frame.
        waiting: One that came too early, or whose way is being searched.
        refusal: Why the last one was refused, if it was.
        geofence: None while the area's place is not known.
    """

    def __init__(
        self,
        law: GuardedController,
        frames: Frames,
        speed: float,
        searcher: Executor,
        log: Callable[..., object],
    ) -> None:
        self.law, self.frames, self.speed, self._log = law, frames, speed, log
        self._searcher = searcher
        self._search: Search | None = None
        self.current: Order | None = None
        self.placed: Order | None = None
        self.waiting: Order | None = None
        self.refusal: Fault | None = None
        self.geofence: Geofence | None = None
        self._shift: complex | None = None  # of the present mission, if it has to be routed anew
        self._heard_at = self._waiting_since = -math.inf

    def take(self, order: Order) -> None:
        """Starting anew at each repetition would drop the plan, and never finish a path."""
        now, progress, current = time.monotonic(), self.law.progress, self.current
        once_more = progress and progress.arrived and now - self._heard_at > REPETITION
        self._heard_at = now
        if not (order.goal or order.path):  # a stop needs no frame, no model and no odometry
            self.waiting = self.refusal = self._search = None
            if current:
                self._log("An empty path has ended the mission")
                self.drop(current)
        elif current and current.velocity and any(current.velocity):
            self._refuse(order, "cmd_vel is driving the boat")
        elif order != current or once_more:
            if not self.waiting:
                self._waiting_since = now
            self.waiting = order
            self.pass_on()
        else:
            self.waiting = self.refusal = self._search = None

    def take_velocity(self, surge: float, yaw_rate: float) -> None:
        """It never waits. Zero takes over from no goal, since an idle joystick keeps sending it."""
        order, driving = Order(velocity=(surge, yaw_rate)), self.current and self.current.velocity
        if not (controller := self._controller()) or not (driving or surge or yaw_rate):
            return
        try:
            controller.set_velocity(surge, yaw_rate)
        except InputError as error:
            self.end_velocity()
            self._refuse(order, error)
            return
        if surge or yaw_rate:
            self.waiting = self._search = None
        if not driving:
            self._adopt(order, order)
        self.current = self.placed = order

    def end_velocity(self) -> None:
        if self.current and self.current.velocity:
            self._log("cmd_vel has ended, so thrust is zero")
            self.drop(self.current)

    def set_speed(self, speed: float) -> None:
        self.speed = speed
        if self.law.controller:
            self.law.controller.set_speed(speed)

    def confine(self, geofence: Geofence | None, shift: complex = 0j) -> None:
        """The area has changed, and the Earth has moved by `shift` in the world frame."""
        current, changed = self.current, geofence is not self.geofence
        moved = shift if current and current.frames == ON_EARTH else 0j
        self.geofence, self._search = geofence, None
        if current and not current.velocity and (changed or moved):
            self._shift = (self._shift or 0j) + moved

    def pass_on(self) -> None:
        """Call often. The boat keeps to its mission while the way for the next is searched."""
        if not (controller := self._controller()):
            return
        search = self._search = self._search or self._begin_search(controller)
        if not (search and search.mission.done()):
            return
        self._search = None
        if search.rest:
            self.drop(search.order)
        elif self.waiting == search.order:  # else a later order is next; this one fills the gap
            self.waiting = None
        try:
            controller.start(search.mission.result())
        except InputError as error:
            self._refuse(search.order, error)
        else:
            controller.set_speed(self.speed)
            self._adopt(search.order, search.placed)

    def drop(self, order: Order) -> None:
        if self.waiting == order:
            self.waiting = None
        if self._search and self._search.order == order:
            self._search = None
        if self.current == order and self.law.controller:
            self.current = self.placed = self._shift = None
            self.law.controller.cancel()

    def faults(self, now: float) -> list[Fault]:
        return [self.refusal] if self.refusal else []

    def values(self) -> dict[str, object]:
        return {"task": self.placed or "none"}

    def _controller(self) -> Controller | None:
        """Only once it keeps to the area."""
        if not ((controller := self.law.controller) and self.geofence):
            return None
        if controller.geofence is not self.geofence:  # the area has changed, or the model has come
            controller.confine(self.geofence)
        return controller

    def _begin_search(self, controller: Controller) -> Search | None:
        assert self.geofence
        submit, shift = searcher_for(self.geofence, self._searcher).submit, self._shift
        if shift is not None and self.current and self.placed:
            offset = shift.real, shift.imag
            placed = self.placed.at(self.placed.points + offset)
            rest = submit(controller.rest_of_mission, offset)
            return Search(self.current, placed, rest, rest=True)
        if not ((order := self.waiting) and (found := self._place(order))):
            return None
        if found.goal:
            return Search(order, found, submit(controller.goal_mission, found.goal))
        return Search(order, found, submit(controller.path_mission, found.path, self.speed))

    def _place(self, order: Order) -> Order | None:
        try:
            return self.frames.place(order)
        except InputError as error:
            early = time.monotonic() - self._waiting_since < TF_PATIENCE
            if not (early and isinstance(error, NoTransformError)):
                self.waiting = None
                self._refuse(order, error)
            return None

    def _adopt(self, order: Order, placed: Order) -> None:
        if str(placed) != str(self.placed):
            self._log(f"New {placed}")
        self.current, self.placed, self.refusal, self._shift = order, placed, None, None

    def _refuse(self, order: Order, cause: object) -> None:
        self.refusal = Cause.ORDER_REFUSED(order.kind, cause)
