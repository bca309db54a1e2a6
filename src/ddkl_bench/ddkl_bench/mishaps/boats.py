"""The boats of `ddkl bench safety`: ten usual ones, and six that are harder to judge."""

from typing import NamedTuple

from ddkl.model import Model
from ddkl_bench.steering.boats import draw_vessel, learned_model
from usv_sim.boat import CALM, Conditions
from usv_sim.receiver import NO_ERRORS, PLAIN_GNSS
from usv_sim.sensor import PLAIN_NOISE, TYPICAL
from usv_sim.vessel import Thrusters, Vessel, load_vessel

CHOP = Conditions(current=(0.2, 0.1), wind=(2, 5), gust=1, wave_height=0.3, reversal_pause=0.2)
GENTLE = 0.6  # the largest command in a gentle log, as `ddkl excite` has it by default

HEAVY = Vessel(  # a work boat that makes 2 m/s
    length=5.5,
    beam=2.4,
    mass=650,
    yaw_inertia=1200,
    added_mass=(40, 350, 300),
    linear_drag=(70, 400, 450),
    quadratic_drag=(130, 450, 700),
    windage=(0.6, 1.2, 0.8),
    thrusters=Thrusters(offset=1.0, ahead=330, astern=210, dead_band=0.06, exponent=1.8, lag=0.3),
)
FAST = Vessel(  # a light catamaran that makes 5 m/s
    length=1.8,
    beam=0.9,
    mass=35,
    yaw_inertia=9,
    added_mass=(2, 12, 3),
    linear_drag=(12, 90, 30),
    quadratic_drag=(5.5, 70, 18),
    windage=(0.07, 0.14, 0.05),
    thrusters=Thrusters(offset=0.35, ahead=100, astern=55, dead_band=0.04, exponent=1.7, lag=0.1),
)


class Entrant(NamedTuple):
    """A vessel, and the largest command in the logs that its model is learned from."""

    name: str
    vessel: Vessel
    logged: float = 1.0

    def learn(self, seed: int) -> Model:
        """With an odd seed, in a chop and with plain GNSS."""
        noise, weather, errors = (
            (PLAIN_NOISE, CHOP, PLAIN_GNSS) if seed % 2 else (TYPICAL, CALM, NO_ERRORS)
        )
        return learned_model(self.vessel, noise, seed, 0.1, 15_000, weather, errors, self.logged)


def _with_slow_motors(vessel: Vessel) -> Vessel:
    return vessel.model_copy(update={"thrusters": vessel.thrusters.model_copy(update={"lag": 1.1})})


USUAL = [
    *(Entrant(name, load_vessel(name)) for name in ("blueboat", "wamv", "otter")),
    *(Entrant(f"drawn {seed}", draw_vessel(seed)) for seed in range(203, 210)),
]
HARD = [
    Entrant("heavy, slow motors, gentle logs", _with_slow_motors(HEAVY), GENTLE),
    Entrant("heavy", HEAVY),
    Entrant("fast", FAST),
    Entrant("fast, gentle logs", FAST, GENTLE),
    Entrant("otter, slow motors", _with_slow_motors(load_vessel("otter"))),
    Entrant("blueboat, gentle logs", load_vessel("blueboat"), GENTLE),
]
