"""The one state machine that acts on faults.

DISARMED --arm--> PAUSED <--a fault that waits or pauses comes and goes--> ACTIVE
WAITING --all is ready--> PAUSED
any state --a fault that disarms, or a request--> DISARMED
"""

from enum import Enum, auto

from koopman_mpc.safety.faults import DISARM, ERROR, PAUSE, WAIT, WARN, Cause, Fault


class State(Enum):
    DISARMED = auto()
    WAITING = auto()  # asked to start armed, and not all that this needs is there yet
    PAUSED = auto()
    ACTIVE = auto()  # the only state with thrust


class Supervisor:
    """Only a request arms.

    Attributes:
        faults: Those of this tick.
        reason: Why it is disarmed, unless it has never been asked to be anything else.
    """

    def __init__(self, start_armed: bool) -> None:
        self.state = State.WAITING if start_armed else State.DISARMED
        self.faults: list[Fault] = []
        self.reason: Fault | None = None

    @property
    def armed(self) -> bool:
        return self.state in (State.PAUSED, State.ACTIVE)

    def update(self, faults: list[Fault], may_start: bool = True) -> None:
        """Act on the faults that stand at this tick. WAITING lasts until it `may_start`."""
        self.faults = faults
        worst = max((fault.consequence for fault in faults), default=WARN)
        if self.armed:
            self.state = State.ACTIVE
            for fault in faults:
                self.trip(fault)
        elif self.state is State.WAITING and (worst == DISARM or (may_start and worst < WAIT)):
            self.arm()

    def trip(self, fault: Fault) -> None:
        """Act on one fault. One that is over in a moment, such as a jump, comes only this way."""
        if self.armed and fault.consequence == DISARM:
            self.disarm(fault)
        elif self.armed and fault.consequence >= WAIT:
            self.state = State.PAUSED

    def arm(self) -> None:
        """Where it is refused, `reason` says why."""
        worst = max(self.faults, key=lambda fault: fault.consequence, default=None)
        if self.armed:
            return
        if worst and worst.consequence >= PAUSE:
            self.disarm(Cause.ARMING_REFUSED(worst))
        else:
            self.state, self.reason = State.PAUSED, None

    def disarm(self, reason: Fault) -> None:
        self.state, self.reason = State.DISARMED, reason

    def report(self) -> tuple[str, dict[str, bool]]:
        """The state in words, and each fault's text with whether that is an error."""
        reason = self.reason.text if self.reason and self.reason.cause != Cause.ON_REQUEST else ""
        errors = {reason: True} if reason else {}
        errors |= {
            f.text: f.consequence in (ERROR, PAUSE) for f in self.faults if not _told(f, reason)
        }
        idle = "waiting to arm" if self.state is State.WAITING else "disarmed"
        return "armed" if self.armed else idle, errors


def _told(fault: Fault, reason: str) -> bool:
    return fault.consequence == DISARM and fault.text in reason
