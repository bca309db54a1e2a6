"""Running the kinematic and the dynamic test on each step, and acting on their alarms."""

import numpy as np

from ddkl.model import Model
from koopman_mpc.plant.thrusters import logged_thrust
from koopman_mpc.safety.commands import ZERO, Commands
from koopman_mpc.safety.consistency.cusum import ALARM
from koopman_mpc.safety.consistency.dynamics import Dynamics
from koopman_mpc.safety.consistency.kinematics import Kinematics
from koopman_mpc.safety.consistency.probe import Probe
from koopman_mpc.safety.consistency.window import MEMORY, History, Window
from koopman_mpc.safety.faults import Cause, Fault, Monitor
from koopman_mpc.safety.odometry import OdometryGuard

DRIVEN = 0.01  # of full thrust, under which no boat is at rest
WEAK, RECOVERED = 0.75, 0.82  # healths at which the warning comes and goes


class ConsistencyCheck(Monitor):
    """Call `observe` for each sample that the guard admits."""

    def __init__(self, odometry: OdometryGuard, max_jump: float) -> None:
        self._odometry, self._history, self._probe = odometry, History(), Probe()
        self._kinematics = Kinematics(odometry.reckoning, max_jump)
        self._dynamics: Dynamics | None = None
        self._odometry_fault: Fault | None = None
        self._boat_fault: Fault | None = None
        self._health, self._weak = np.ones(2), np.zeros(2, bool)

    @property
    def undecided(self) -> bool:
        """Whether it is too early to trust the odometry."""
        return self._kinematics.undecided

    def observe(self, sent: Commands | None, model: Model | None) -> None:
        """`sent` is None while something else may move the boat. Without a model, only the
        kinematics are tested."""
        odometry = self._odometry
        if model and not (self._dynamics and self._dynamics.model is model):
            self._dynamics = Dynamics(model)
        unbroken = self._history.add(odometry.time, odometry.reckoning, sent or ZERO)
        if odometry.jump or not unbroken:
            self._kinematics.restart()
        if sent is None or not unbroken:
            self.forget_boat()
        while window := self._history.step(odometry.age):
            effort = window.commands(np.zeros(1))[0]
            if dynamics := self._dynamics:
                effort = dynamics.model.curves.thrust(effort) / dynamics.process.full
            self._kinematics.step(window, np.abs(effort).mean() > DRIVEN)
            self._odometry_fault = (
                self._kinematics.fault if self._kinematics.evidence >= ALARM else None
            )
            if dynamics and sent is not None:
                self._test_boat(dynamics, window)

    def probe(self, wanted: Commands, time: float) -> Commands:
        """What to send in place of `wanted`: the same, unless a fault is suspected.

        A probe keeps to the logged thrust, since the model could not judge any other.
        """
        if not ((dynamics := self._dynamics) and self._probe.is_due(time)):
            return wanted
        curves, full = dynamics.model.curves, dynamics.process.full
        thrust = full * self._probe.thrust(curves.thrust(np.array(wanted)) / full, time)
        return tuple(curves.commands(thrust.clip(*logged_thrust(dynamics.model))).tolist())

    def forget_boat(self) -> None:
        """What the thrusters do can be tested only by arming again."""
        self._boat_fault = None
        self._probe.cancel()
        if self._dynamics:
            self._dynamics.restart()

    def faults(self, now: float) -> list[Fault]:
        faults = [fault] if (fault := self._odometry_fault or self._boat_fault) else []
        left, right = self._weak
        if left and right:
            faults.append(Cause.WEAK_BATTERY())
        elif left or right:
            faults.append(Cause.WEAK_THRUSTER("left" if left else "right"))
        return faults

    def values(self) -> dict[str, object]:
        if not self._dynamics:
            return {}
        health = "{:.2f}, {:.2f}".format(*self._dynamics.health)
        return {"thruster_health": health, "probes": self._probe.count}

    def _test_boat(self, dynamics: Dynamics, window: Window) -> None:
        dynamics.step(window)
        self._probe.consider(dynamics.change, dynamics.suspect.compass != 1, self._odometry.time)
        if dynamics.evidence >= ALARM:  # wrong odometry makes a sound boat seem to disobey
            misled = self._kinematics.evidence > ALARM / 2
            self._boat_fault = self._kinematics.fault if misled else dynamics.suspect.fault
        self._health += (dynamics.health - self._health) / MEMORY
        self._weak = self._health < np.where(self._weak, RECOVERED, WEAK)
