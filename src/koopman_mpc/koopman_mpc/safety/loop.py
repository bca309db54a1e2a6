"""The loop from odometry to thrust, with every safety rule in it.

    loop = ControlLoop(LoopSettings(armed=True), law)
    loop.observe(sample, now, clock)  # as each sample comes
    left, right = loop.step(now, clock)  # every PERIOD

`now` is steady time, on which the time-outs run: simulated time can stop, and the wall clock can
be set. `clock` is the time that stamps are compared with. A simulation may give its own for both.
"""

import math
from abc import ABC, abstractmethod

from ddkl.model import Model
from koopman_mpc.plant.limits import Limits
from koopman_mpc.safety.clocks import LockStepClock, SlowedClock
from koopman_mpc.safety.commands import ZERO, Commands
from koopman_mpc.safety.consistency import ConsistencyCheck
from koopman_mpc.safety.faults import PAUSE, Cause, Fault, FaultError, Monitor
from koopman_mpc.safety.odometry import OdometryGuard, Sample, Triple
from koopman_mpc.safety.settings import LoopSettings
from koopman_mpc.safety.supervisor import State, Supervisor

DISCOVERY = 0.5  # s from the first odometry until starting armed, in which rivals show up
LONGEST_OUTAGE = 5.0  # s without odometry after which someone may have their hands on the boat
LONGEST_FREEZE = 1.0  # s for which a process that was steering may stand still


class ControlLaw(Monitor, ABC):
    """Whatever chooses the commands.

    Attributes:
        model: The one that it steers by, if any, which the boat is then checked against.
    """

    model: Model | None = None

    @abstractmethod
    def observe(self, time: float, pose: Triple, velocity: Triple) -> None:
        """Take in good odometry, armed or not."""

    @abstractmethod
    def begin(self) -> None:
        """The boat has just been armed; what went before says nothing about it now."""

    @abstractmethod
    def command(self, now: float) -> Commands | None:
        """What to send, or None without a mission. May raise `FaultError`.

        `now` is reckoned from the last sample, so it steps back when one is slower to arrive.
        """

    def record_sent(self, now: float, commands: Commands) -> None:
        """These were sent instead."""


class ControlLoop:
    """Passes on what a control law asks for where that is safe, and zero otherwise.

    Attributes:
        monitors: All whose faults the supervisor acts on, besides the odometry's.
        begun: Whether the law has been begun since the boat was armed.
        steering: Whether the law was in charge at the last step.
    """

    def __init__(self, settings: LoopSettings, law: ControlLaw, simulated: bool = False) -> None:
        """`simulated` says that the boat moves at the pace of `clock`, and not that of `now`."""
        self._settings, self._law, self._simulated = settings, law, simulated
        self.set_limits(settings)
        self.odometry = OdometryGuard(settings)
        self.supervisor = Supervisor(settings.armed)
        self._consistency = ConsistencyCheck(self.odometry, settings.max_jump)
        self.monitors: list[Monitor] = [self._consistency, law]
        self.begun = self.steering = self._under_way = self._has_steered = False
        self._lock_step_clock = LockStepClock(settings.odometry_timeout)
        self._slowed_clock = SlowedClock(settings.odometry_timeout)
        self._outage: Fault | None = None
        self.sent, self._sent_at = ZERO, 0.0
        self._first_arrival = math.inf
        self._admitted_at = self._stepped_at = 0.0
        self._reviewed_at = self._heard_at = -math.inf

    @property
    def answers(self) -> bool:
        """False while a simulator in lock step should wait, as for the model or the first order."""
        supervisor = self.supervisor
        faulty = any(fault.consequence >= PAUSE for fault in supervisor.faults)
        return self._has_steered or faulty or supervisor.reason is not None

    def set_limits(self, settings: LoopSettings) -> None:
        self._limits = Limits(settings.max_command, settings.max_rate or math.inf)

    def observe(self, sample: Sample, now: float, clock: float) -> bool:
        """Take in a sample as of its arrival. In lock step, say whether its stamp is new."""
        self._first_arrival = min(self._first_arrival, now)
        if self._settings.lock_step and not self._lock_step_clock.advance(sample.stamp):
            return False
        odometry, (steady, running) = self.odometry, self._times(now, clock)
        if odometry.admit(sample, steady, clock):
            if jump := odometry.jump:
                self.supervisor.trip(jump)
            self._admitted_at = running
            self._law.observe(odometry.time, sample.pose, sample.velocity)
            sent = self.sent if self.begun and self.supervisor.armed else None
            self._consistency.observe(sent, self._law.model)
        return True

    def review(self, now: float, clock: float) -> float:
        """Have the supervisor act on all faults. Returns the present on the samples' time line."""
        supervisor, odometry = self.supervisor, self.odometry
        steady, running = self._times(now, clock)
        boat_time = odometry.time + odometry.age + max(running - self._admitted_at, 0.0)
        faults = [fault] if (fault := odometry.fault(steady)) else []
        self._outage = fault or self._outage
        stood_still = steady - self._reviewed_at > LONGEST_FREEZE and not self._settings.lock_step
        if not supervisor.armed:
            self._consistency.forget_boat()
            self.begun = self.steering = self._under_way = False
            self._heard_at = steady
        elif self._under_way and stood_still:
            supervisor.trip(Cause.PROCESS_FROZEN())
        elif steady - self._heard_at >= LONGEST_OUTAGE:
            supervisor.trip(Cause.ODOMETRY_OUTAGE(LONGEST_OUTAGE, self._outage or "none came"))
        # Noted only now, so that a sample just in cannot hide the outage before it.
        self._reviewed_at, self._heard_at = steady, max(self._heard_at, odometry.last_heard)
        for monitor in self.monitors:
            faults += monitor.faults(boat_time)
        may_start = now - self._first_arrival > DISCOVERY and not self._consistency.undecided
        supervisor.update(faults, may_start)
        return boat_time

    def step(self, now: float, clock: float) -> Commands:
        """Decide what is sent from now on."""
        boat_time, wanted = self.review(now, clock), None
        self.steering = False
        if self.supervisor.state is State.ACTIVE:
            if not self.begun:
                self._law.begin()
                self.begun = True
            try:
                wanted = self._law.command(boat_time)
                self.steering = self._under_way = wanted is not None
            except FaultError as error:
                self.supervisor.faults.append(error.fault)
                self.supervisor.trip(error.fault)
                self.steering = self._under_way = self.supervisor.armed
        self._has_steered |= self.steering
        sent, (_, running) = ZERO, self._times(now, clock)
        if wanted and wanted != ZERO:  # a stop is never slowed by the rate limit
            probing = self._consistency.probe(wanted, boat_time)
            sent = self._limits.apply(probing, self.sent, running - self._stepped_at)
        if sent != wanted:
            self._law.record_sent(boat_time, sent)
        self.sent, self._sent_at, self._stepped_at = sent, boat_time, running
        return sent

    def withdraw(self) -> None:
        """Zero goes out in place of what the last step decided."""
        self.sent = ZERO
        self._law.record_sent(self._sent_at, ZERO)

    def arm(self, now: float, clock: float) -> bool:
        self.review(now, clock)
        self.supervisor.arm()
        return self.supervisor.armed

    def values(self) -> dict[str, object]:
        left, right = self.sent if self.supervisor.armed else ZERO
        values: dict[str, object] = {
            "armed": self.supervisor.armed,
            "sent": f"{left:.2f}, {right:.2f}",
            "limits": f"size {self._limits.size:g}, rate {self._limits.rate:g}",
        }
        return values | {k: v for monitor in self.monitors for k, v in monitor.values().items()}

    def _times(self, now: float, clock: float) -> tuple[float, float]:
        """The time that time-outs run on, and the one that passes between two samples."""
        if self._settings.lock_step:
            return self._lock_step_clock.time, self._lock_step_clock.time
        return (self._slowed_clock.read(now, clock), clock) if self._simulated else (now, now)
