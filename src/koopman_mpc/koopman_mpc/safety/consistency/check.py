"""Running the kinematic and the dynamic test over the same window, and acting on what lasts."""

import math

import numpy as np

from ddkl.model import Model
from koopman_mpc.safety.commands import ZERO, Commands
from koopman_mpc.safety.consistency.cusum import Cusum
from koopman_mpc.safety.consistency.dynamics import SUSPICIOUS, Dynamics
from koopman_mpc.safety.consistency.kinematics import Kinematics
from koopman_mpc.safety.consistency.probe import LENGTH, Probe
from koopman_mpc.safety.consistency.window import History, Window
from koopman_mpc.safety.faults import Cause, Fault, Monitor
from koopman_mpc.safety.odometry import OdometryGuard

PERIOD = 0.5 - 1e-3  # s between looks at the window; the dynamics get every second one while calm
WEAK, RECOVERED = 0.75, 0.82  # healths at which the warning comes and goes


class ConsistencyCheck(Monitor):
    """Give it each sample that the guard admits. With no model it tests the kinematics alone."""

    def __init__(self, max_jump: float) -> None:
        self._history, self._kinematics = History(), Kinematics(max_jump)
        self._probe, self._suspicion = Probe(), Cusum()
        self._dynamics: Dynamics | None = None
        self._odometry_fault: Fault | None = None
        self._boat_fault: Fault | None = None
        self._warning: Fault | None = None
        self._weak = np.zeros(2, bool)
        self._looked_at = self._judged_at = -math.inf
        self._driven_since, self._evidence = math.inf, 0.0

    @property
    def doubtful(self) -> bool:
        """Whether it is too early to trust the odometry."""
        return self._kinematics.doubtful

    def observe(self, odometry: OdometryGuard, sent: Commands | None, model: Model | None) -> None:
        """`sent` is None while something else may move the boat."""
        assert odometry.latest
        time = odometry.time
        if any(odometry.correction):
            self._history.shift(odometry.correction)
            if odometry.jump:
                self._history.clear()
        self._history.add(time, odometry.latest, sent or ZERO)
        if sent is None:
            self.forget_boat()
        else:
            self._driven_since = min(self._driven_since, time)
        if time - self._looked_at < PERIOD:
            return
        self._looked_at, window = time, self._history.window()
        if model and not (self._dynamics and self._dynamics.model is model):
            self._dynamics = Dynamics(model)
        if len(window.time) < 3:
            self._odometry_fault = None
            return
        thrust = self._dynamics.thrust(window.commands) if self._dynamics else window.commands
        self._odometry_fault = self._kinematics.judge(window, np.abs(thrust).sum(axis=1) / 2)
        due = self._evidence > SUSPICIOUS or time - self._judged_at > 1.7 * PERIOD
        if self._dynamics and due and self._driven_since < window.time[-1]:
            self._judge_boat(self._dynamics, window.since(self._driven_since), odometry.age)

    def probe(self, wanted: Commands, time: float) -> Commands:
        """What to send in place of `wanted`: the same, unless the boat is in doubt."""
        if not (self._dynamics and self._probe.is_due(time)):
            return wanted
        thrust = self._dynamics.thrust(np.array([wanted]))[0]
        return self._dynamics.commands(self._probe.thrust(thrust, time))

    def forget_boat(self) -> None:
        """What the thrusters do can be tested only by arming again."""
        self._boat_fault, self._driven_since = None, math.inf
        self._suspicion, self._evidence = Cusum(), 0.0
        self._probe.cancel()

    def faults(self, now: float) -> list[Fault]:
        return [each for each in (self._odometry_fault or self._boat_fault, self._warning) if each]

    def values(self) -> dict[str, object]:
        if not self._dynamics:
            return {}
        health = "{:.2f}, {:.2f}".format(*self._dynamics.health)
        return {"thruster_health": health, "probes": self._probe.count}

    def _judge_boat(self, dynamics: Dynamics, window: Window, age: float) -> None:
        self._judged_at = self._looked_at
        if not (verdict := dynamics.judge(window, age)):
            return
        self._evidence = verdict.evidence
        lately = window.since(window.time[-1] - LENGTH).commands
        self._probe.consider(verdict, dynamics.thrust(lately), self._looked_at)
        self._suspicion.add(verdict.evidence, PERIOD)
        if self._suspicion.convicts:
            self._boat_fault = verdict.fault
        lasting = (dynamics.health + dynamics.usual_health) / 2  # a gust lowers only the first
        self._weak = lasting < np.where(self._weak, RECOVERED, WEAK)
        self._warning = None
        if self._weak.all():
            self._warning = Cause.WEAK_BATTERY()
        elif self._weak.any():
            self._warning = Cause.WEAK_THRUSTER("left" if self._weak[0] else "right")
