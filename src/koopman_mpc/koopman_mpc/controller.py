"""Odometry in, thruster commands out."""

import math
from collections.abc import Sequence
from concurrent.futures import Executor
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from ddkl.arrays import VELOCITIES, Array
from ddkl.errors import InputError
from ddkl.model import Model
from koopman_mpc.codegen.cache import build_once
from koopman_mpc.codegen.records import Record
from koopman_mpc.estimation.estimator import Disturbance, Estimator
from koopman_mpc.estimation.reckoning import DeadReckoning
from koopman_mpc.guidance.geofence import Area, Geofence
from koopman_mpc.guidance.mission import AtOnce, Mission, Progress
from koopman_mpc.guidance.presets import PRESETS
from koopman_mpc.guidance.reserve import Reserve
from koopman_mpc.guidance.route import Route
from koopman_mpc.guidance.station import Tolerance
from koopman_mpc.guidance.task import Task
from koopman_mpc.guidance.traffic import Contact, Traffic
from koopman_mpc.guidance.velocity import VelocityTask
from koopman_mpc.mpc.planner import Planner
from koopman_mpc.mpc.problem import describe
from koopman_mpc.mpc.solver import SolveError, Solver
from koopman_mpc.plant.check import check_model
from koopman_mpc.plant.equations import MEASURED, POSE, TWIN_THRUSTERS
from koopman_mpc.plant.limits import PerThruster
from koopman_mpc.plant.performance import Performance, trusted_range
from koopman_mpc.plant.thrusters import Thrusters
from koopman_mpc.settings import Settings, checked_table

__all__ = [
    "Controller",
    "Mission",
    "Progress",
    "Settings",
    "SolveError",
    "build_solver",
    "check_model",
]

SEARCH_PERIODS = 4.0, 16.0  # seconds between searches for a better plan: under way, on station


def build_solver() -> Path:
    """Compile the presets' solvers for twin-thruster boats, unless they are in the cache folder.

    Returns that folder.

    Raises:
        InputError: acados or a compiler is missing, or the build failed.
    """
    folders = [build_once(describe, preset.problem, TWIN_THRUSTERS) for preset in PRESETS.values()]
    return folders[0].parent


class Controller:
    """Give it a goal, a path or a velocity, let it `observe` odometry, and ask it to `command`.

    Poses are x, y and yaw in the world frame; times are seconds on any one clock. A method that
    raises `InputError` has changed nothing.
    """

    def __init__(
        self, model: Model, settings: Settings | None = None, searcher: Executor | None = None
    ) -> None:
        """`searcher` runs route searches under way."""
        self.settings = settings or Settings()
        self._preset, self._searcher = PRESETS[self.settings.preset], searcher or AtOnce()
        self._geofence = Geofence(Area(), self.settings.clearance)
        self._traffic = Traffic(self.settings.separation)
        self._task: Task | None = None
        self._reckoning = DeadReckoning()
        self._adopt(model)

    def set_model(self, model: Model) -> None:
        """Steer with another model from now on. See `check_model` first."""
        estimator, thrusters = self._estimator, self._thrusters
        self._adopt(model)
        self._estimator.take_over(estimator)
        self._thrusters.sent, self._thrusters.sent_at = thrusters.sent, thrusters.sent_at

    def set_settings(self, settings: Settings) -> None:
        """Go on with other limits, or another hold radius."""
        before, self.settings = self.settings, settings
        if (before.max_command, before.max_rate) != (settings.max_command, settings.max_rate):
            self.set_model(
                self._horizon.model
            )  # the horizon and the weights follow from the limits

    def set_goal(self, pose: ArrayLike) -> None:
        """Go there and stay."""
        self.start(self.goal_mission(pose))

    def set_path(self, points: ArrayLike, speed: float) -> None:
        """Follow (M, 2) points at `speed` over the ground, and stay at the last."""
        self.start(self.path_mission(points, speed))

    def set_speed(self, speed: float) -> None:
        """Follow the rest of the path at this speed."""
        if self._mission:
            self._mission.speed = _checked_speed(speed)

    def set_velocity(self, surge: float, yaw_rate: float) -> None:
        """Sail ahead at `surge` over the ground and turn at `yaw_rate`, but stay in the area."""
        if not math.isfinite(surge + yaw_rate):
            raise InputError("it holds NaN or infinity")
        self._preset.require_guidance("steers to goals only, and holds no velocity")
        self.start(VelocityTask(self._geofence, surge, yaw_rate))

    def goal_mission(self, pose: ArrayLike) -> Mission:
        """The slow half of `set_goal`, which another thread may do."""
        goal = checked_table("the goal", [pose], 3)[0]
        return self._checked(Mission(self._geofence, self._searcher, goal))

    def path_mission(self, points: ArrayLike, speed: float) -> Mission:
        """The slow half of `set_path`, likewise."""
        path = checked_table("the path", points, 2)
        if len(path) == 0:
            raise InputError("the path has no points")
        speed = _checked_speed(speed)
        self._preset.require_guidance("steers to goals only, and follows no path")
        end = Route(path).poses(np.array([math.inf]))[0]
        return self._checked(Mission(self._geofence, self._searcher, end, path, speed))

    def rest_of_mission(self, shift: tuple[float, float]) -> Mission:
        """What is left of the goal or path, moved, and routed through the area. Slow, likewise."""
        if not (mission := self._mission):
            raise InputError("there is no goal and no path")
        return self._checked(mission.within(self._geofence, shift))

    def start(self, task: Task) -> None:
        """One that only amends the present task carries on from where the boat is."""
        if self._task and task.carry_on(self._task):
            self._task = task
        else:
            self._begin(task)

    def confine(self, geofence: Geofence) -> None:
        """Its edges hold from now on. To route a mission anew, `start` the `rest_of_mission`."""
        if not geofence.open:
            self._preset.require_guidance("knows of no fence and no obstacles")
        self._geofence = geofence
        if self._task:
            self._task.geofence = geofence

    def cancel(self) -> None:
        """Drop the goal, path or velocity, so that commands are zero."""
        self._begin(None)

    def reset(self) -> None:
        """Forget the estimate and the plan, but not the goal or the area."""
        self._estimator.reset()
        self._thrusters.sent = self._thrusters.off
        self._begin(self._task)

    def observe(self, time: float, pose: Sequence[float], velocity: Sequence[float]) -> None:
        """Take in a sample as of its stamp; `velocity` is over the ground, in the body frame."""
        measured = (*pose, *velocity)
        if not math.isfinite(time + sum(measured)):
            raise InputError("the odometry holds NaN or infinity")
        self._reckoning.observe(time, measured)
        if self._estimator.observe(time, measured):
            self._begin(self._task)

    def observe_traffic(
        self, name: str, time: float, position: Sequence[float], velocity: Sequence[float]
    ) -> None:
        """Keep clear of something that moves, by its position and velocity in the world frame."""
        if not math.isfinite(time + sum(position) + sum(velocity)):
            raise InputError(f"the report of {name} holds NaN or infinity")
        self._traffic.observe(name, Contact(time, complex(*position), complex(*velocity)))

    def command(self, now: float) -> PerThruster:
        """A command for each thruster. They are taken as sent unless `record_sent` says otherwise.

        Raises:
            SolveError: There is no plan this time. The next call starts afresh.
        """
        if self._task is None or self._estimator.time is None:
            self.record_sent(now, self._thrusters.off)
            return self._thrusters.off
        if self._planner.is_due(now):
            self._plan(self._task, now)
        return self.fallback(now)

    def fallback(self, now: float) -> PerThruster:
        """What the last good plan holds for `now`, to bridge a failed or late solve."""
        resting = self._task is None or self._task.resting
        thrust = self._thrusters.off if resting else self._planner.thrust_at(now)
        commands = self._thrusters.commands(thrust, now)
        self.record_sent(now, commands)
        return commands

    def record_sent(self, time: float, commands: PerThruster) -> None:
        """Say what really went to the thrusters from `time` on."""
        self._thrusters.sent, self._thrusters.sent_at = commands, time
        self._estimator.record_sent(time, commands)

    @property
    def has_task(self) -> bool:
        return self._task is not None

    @property
    def geofence(self) -> Geofence:
        return self._geofence

    @property
    def goal(self) -> Array | None:
        """The goal, or the end of the path."""
        return None if self._mission is None else self._mission.goal.copy()

    @property
    def progress(self) -> Progress | None:
        if self._mission is None or self._estimator.time is None:
            return None
        return self._mission.progress(self._estimator.state)

    @property
    def hold_radius(self) -> float:
        return self._tolerance.radius

    @property
    def beyond_fence(self) -> float:
        """Metres outside the fence. Zero without one, and before the first sample."""
        estimator = self._estimator
        return 0.0 if estimator.time is None else self._geofence.beyond(estimator.state[:2])

    @property
    def performance(self) -> Performance:
        return self._horizon.performance

    @property
    def uses_reserve(self) -> bool:
        """Whether plans may use commands beyond those of the logs at present."""
        return self._reserve.factor > 1

    @property
    def hindrance(self) -> str:
        """In words, what keeps the boat from doing better."""
        if self._task and self._task.in_the_way:
            return "other boats are in its way"
        limit = self._reserve.limit(self._thrusters.thrust(self._thrusters.sent))
        return limit or "its thrust is at no limit, so check the model against a new log"

    @property
    def predicted_path(self) -> Array:
        """(K, 3) the poses of the last good plan; K is 0 without one."""
        plan = self._planner.plan
        return np.empty((0, 3)) if plan is None else plan[:, :3].copy()

    @property
    def disturbance(self) -> Disturbance:
        return self._estimator.disturbance

    @property
    def outside_trained_range(self) -> tuple[str, ...]:
        """The names of the velocities that are well beyond those of the training data."""
        if self._estimator.time is None:
            return ()
        velocity, (low, high) = self._estimator.state[POSE:MEASURED], self._trusted
        return tuple(VELOCITIES[i] for i in np.flatnonzero((velocity < low) | (velocity > high)))

    @property
    def _mission(self) -> Mission | None:
        """The task, if it is one with a goal."""
        return self._task if isinstance(self._task, Mission) else None

    @property
    def _tolerance(self) -> Tolerance:
        radius = self.settings.hold_radius
        return Tolerance(radius) if radius else Tolerance.for_odometry(self._reckoning.error)

    def _adopt(self, model: Model) -> None:
        performance = Performance.of(model, self.settings)
        horizon, problem = self._preset.horizon(model, performance), self._preset.problem
        self._solver, self._horizon = Solver(problem, horizon), horizon
        self._planner = Planner(self._solver, horizon)
        self._estimator = Estimator(model, self._preset.tune(model, performance))
        self._weights = problem.cost
        self._weights.weigh(self._solver.stages, horizon)
        self._thrusters = Thrusters(model, self.settings)
        self._trusted = trusted_range(model, margins=2.5)[:, :3]
        self._reserve = Reserve(horizon, self.settings.max_command)
        bounds = self._reserve.thrust_bounds
        self._solver.set_thrust_bounds(*(bounds if self._preset.guided else bounds[:, 0]))
        self._begin(self._task)

    def _checked(self, mission: Mission) -> Mission:
        if self._estimator.time is not None:
            mission.check_way_from(self._estimator.state[:2].copy())
        return mission

    def _begin(self, task: Task | None) -> None:
        self._task = task
        if task:
            task.restart()
        self._planner.clear()
        self._guided_at = -math.inf

    def _plan(self, task: Task, now: float) -> None:
        if self._estimator.catch_up():
            self._begin(task)
        start = self._estimator.look_ahead(now)
        if self._preset.guided:
            self._guide(task, start, now)
        else:
            self._solver.stages["reference"] = task.target
        self._planner.step(start, self._thrusters.thrust(self._thrusters.sent), task.target, now)

    def _guide(self, task: Task, start: Record, now: float) -> None:
        stages, planner, performance = self._solver.stages, self._planner, self._horizon.performance
        state, elapsed = start["state"], min(abs(now - self._guided_at), 2 * planner.period)
        if mission := self._mission:
            current, horizon = self.disturbance.current, performance.horizon
            mission.station.update(state, current, self._tolerance, horizon, elapsed)
            start["disturbance"]["current"] *= mission.station.reliable_share(current, performance)
        try:
            is_new_leg = task.guide(stages, performance, state, elapsed)
        except InputError as error:
            planner.clear()
            raise SolveError(str(error)) from error
        plan = np.tile(state, (len(stages), 1)) if planner.plan is None else planner.plan
        self._traffic.forget_silent(now)
        task.keep_clear(stages, plan[:, :2], self._traffic, now)
        if task.weights != self._weights:
            self._weights = task.weights
            self._weights.weigh(stages, self._horizon)
        if (reserve := self._reserve).update(self.disturbance.current, task.breach, now):
            self._solver.set_thrust_bounds(*reserve.thrust_bounds)
        stages["trained_range"]["low"], stages["trained_range"]["high"] = reserve.states
        period = np.interp(mission.station.settled if mission else 0, (0, 1), SEARCH_PERIODS)
        if is_new_leg or (now - planner.searched_at > period and not task.resting):
            planner.reconsider()
        self._guided_at = now


def _checked_speed(speed: float) -> float:
    if not 0 < speed < math.inf:
        raise InputError(f"the speed along a path must be positive, not {speed}")
    return speed
