"""What may have become of the boat. The filter follows each, in a row of its own."""

import itertools
from typing import NamedTuple

from koopman_mpc.safety.faults import Cause, Fault

# A thruster that keeps half of its thrust is weak. One that keeps much less counts as dead.
WEAKEST = 0.5
HEALTH_STEPS = (1.0, 0.75, WEAKEST, 1.4)
JAMS = (-0.8, -0.4, 0.4, 0.7, 1.0)  # commands, near enough to any other for the covariance
HEALTH_CHANGE = 0.18  # the standard deviation of a sudden change in health
RARE = 3.0  # the cost of a fault that is twenty times rarer than a dead thruster


class Hypothesis(NamedTuple):
    """The motors follow `wiring` times the commands, plus `jam`.

    Attributes:
        fault: None for a boat that can steer on.
        health: Factors on the thrusters' health at the onset.
        compass: What turns the true surge + i sway into the measured one.
        cost: The negative logarithm of its prior probability.
        handicap: Taken off each step's evidence for it.
    """

    fault: Fault | None
    wiring: tuple[tuple[float, float], tuple[float, float]] = ((1, 0), (0, 1))
    jam: tuple[float, float] = (0.0, 0.0)
    health: tuple[float, ...] = (1.0, 1.0)
    compass: complex = 1
    afloat: bool = True
    cost: float = RARE
    handicap: float = 0.0


def _weakened(health: tuple[float, ...]) -> Hypothesis:
    """Both thrusters share a battery, so two changes are as likely as one."""
    cost = max(((each - 1) / HEALTH_CHANGE) ** 2 / 2 for each in health)
    return Hypothesis(None, health=health, cost=cost)


def _thrusters(which: str, what: str, left: float, right: float) -> Hypothesis:
    return Hypothesis(Cause.THRUSTERS(which, what), ((left, 0), (0, right)))


def _compass(way: str, error: complex) -> Hypothesis:
    """One that goes wrong after arming shows in the kinematics, so it is doubly rare here."""
    return Hypothesis(
        Cause.HEADING_OFF(f"thrust moves the boat {way}"), compass=error, cost=2 * RARE
    )


LEFT, RIGHT = "the left thruster is", "the right thruster is"
HYPOTHESES = [
    *map(_weakened, itertools.product(HEALTH_STEPS, repeat=2)),
    Hypothesis(Cause.NO_THRUST(), ((0, 0), (0, 0)), cost=0),
    _thrusters(LEFT, "dead or gone", 0, 1)._replace(cost=0),
    _thrusters(RIGHT, "dead or gone", 1, 0)._replace(cost=0),
    _thrusters(LEFT, "reversed", -1, 1),
    _thrusters(RIGHT, "reversed", 1, -1),
    _thrusters("both thrusters are", "reversed", -1, -1),
    Hypothesis(Cause.THRUSTERS("the thrusters are", "swapped"), ((0, 1), (1, 0))),
    *(_thrusters(LEFT, "jammed", 0, 1)._replace(jam=(jam, 0)) for jam in JAMS),
    *(_thrusters(RIGHT, "jammed", 1, 0)._replace(jam=(0, jam)) for jam in JAMS),
    # It foretells the rest of a boat on station exactly, and must not gain by that alone.
    Hypothesis(Cause.AGROUND(), afloat=False, handicap=0.5),
    _compass("sideways", 1j),
    _compass("sideways", -1j),
    _compass("backwards", -1),
]
