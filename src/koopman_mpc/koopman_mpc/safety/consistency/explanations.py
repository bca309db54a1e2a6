"""What may have become of the thrusters."""

import itertools
from typing import NamedTuple

import numpy as np

from koopman_mpc.safety.faults import Cause, Fault

HEALTHS = (0.3, 0.5, 0.75, 1.0, 1.25, 1.5)  # a thruster that gives less than these counts as gone
STUCK_AT = (-0.6, -0.3, -0.12, 0.12, 0.25, 0.45, 0.7, 1.0)  # shares of full thrust
NO_THRUST_ODDS = 4.0  # wind and waves that push as steadily as the thrusters look much the same
JAM_ODDS = 8.0  # a jam could be at any thrust, so it fits by chance more often than the rest


class Explanation(NamedTuple):
    """The thrust that acts is `wiring` times the thrust that was asked for, plus `stuck`.

    Attributes:
        fault: None for a boat that can steer on.
        odds: How unlikely it is to begin with, as -2 log of its probability.
    """

    fault: Fault | None
    wiring: tuple[tuple[float, float], tuple[float, float]]
    stuck: tuple[float, float] = (0.0, 0.0)
    odds: float = 0.0


def _gains(fault: Fault | None, left: float, right: float) -> Explanation:
    return Explanation(fault, ((left, 0), (0, right)))


def _faulty() -> list[Explanation]:
    left, right = "the left thruster is", "the right thruster is"
    found = [_gains(Cause.NO_THRUST(), 0, 0)._replace(odds=NO_THRUST_ODDS)]
    for gain in 0.6, 1.0:  # a propeller is weaker astern, and a model may overrate it
        found += [
            Explanation(Cause.THRUSTERS("the thrusters are", "swapped"), ((0, gain), (gain, 0))),
            _gains(Cause.THRUSTERS("both thrusters are", "reversed"), -gain, -gain),
            _gains(Cause.THRUSTERS(left, "reversed"), -gain, 1),
            _gains(Cause.THRUSTERS(right, "reversed"), 1, -gain),
        ]
    for other in 0.7, 1.0, 1.35:
        found += [
            _gains(Cause.THRUSTERS(left, "dead or gone"), 0, other),
            _gains(Cause.THRUSTERS(right, "dead or gone"), other, 0),
        ]
    for thrust in STUCK_AT:
        found += [
            Explanation(Cause.THRUSTERS(left, "jammed"), ((0, 0), (0, 1)), (thrust, 0), JAM_ODDS),
            Explanation(Cause.THRUSTERS(right, "jammed"), ((1, 0), (0, 0)), (0, thrust), JAM_ODDS),
        ]
    return found


SOUND_HEALTHS = np.array(list(itertools.product(HEALTHS, repeat=2)))
EXPLANATIONS = [*(_gains(None, *healths) for healths in SOUND_HEALTHS), *_faulty()]
