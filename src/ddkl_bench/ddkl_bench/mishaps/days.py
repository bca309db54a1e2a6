"""Weather, sensors and missions drawn at random, and what comes of a mishap among them."""

import cmath
import math
import random
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple, cast, get_args

from ddkl.model import Model
from ddkl_bench.mishaps.voyage import Voyage
from koopman_mpc.controller import Controller, Settings
from koopman_mpc.safety.faults import Cause, Fault
from koopman_mpc.safety.guarded_controller import GuardedController
from usv_sim.boat import Boat, Conditions, State
from usv_sim.mishaps import NO_MISHAP, Mishap
from usv_sim.receiver import NO_ERRORS, PLAIN_GNSS
from usv_sim.sensor import PLAIN_NOISE, TYPICAL, Sensor
from usv_sim.vessel import Vessel

Order = Literal["station", "goal", "path"]

IN_TIME = 10.0  # s within which a fault has to end thrust
WATCH, GLANCE = 60.0, 0.2  # s after a fault for which the boat is watched, and between looks
APART, TURNED = 0.2, math.radians(10)  # m and rad from its twin at which a fault has an effect
LEG = (40.0, 160.0)  # s between new orders
GLITCHES = (
    Mishap("outliers", 20, 0.5, 17, size=2),
    Mishap("outliers", 20, 0.1, 3, size=30),
    Mishap("position_jump", 30, 20, 70, size=1),
    Mishap("lost_fix", 30, 2, 60),
    Mishap("degraded_fix", 100, size=0.4),
    Mishap("clock_step", 60, 100, 300),
    Mishap("weak_thruster", 100),
    Mishap("flat_battery", 100),
)


class Strike(NamedTuple):
    """Seconds from a fault to the stop, and to its first effect; infinite where there is none.

    The effect is looked for only if the stop is late.
    """

    stop: float
    effect: float


class Outing(NamedTuple):
    stops: list[str]
    called_weak: bool
    probes: int


@dataclass
class Day:
    """One boat's outing.

    Attributes:
        seed: Decides all that is not given.
        drift: The least current, in m/s.
    """

    vessel: Vessel
    model: Model
    seed: int
    mishap: Mishap = NO_MISHAP
    drift: float = 0.0

    def __post_init__(self) -> None:
        self._random = draw = random.Random(self.seed)
        plain = draw.random() < 0.6
        noise, errors = (PLAIN_NOISE, PLAIN_GNSS) if plain else (TYPICAL, NO_ERRORS)
        rate, latency = draw.choice([5] * 4 + [10] * 14 + [25, 50]), draw.uniform(0, 0.25)
        sensor = Sensor(noise, rate, latency, self.seed, errors, self.mishap)
        boat = Boat(
            self.vessel, self._weather(), (0, 0, draw.uniform(-3, 3)), self.seed, self.mishap
        )
        limit = draw.choice([1.0, 1.0, 0.7])
        self.law = GuardedController(lambda model: Controller(model, Settings(max_command=limit)))
        self.law.set_model(self.model)
        pace = draw.choice([1.0] * 9 + [0.3])
        self.voyage = Voyage(boat, sensor, self.law, pace, max_command=limit)

    def order(self, kind: Order) -> None:
        draw, here = self._random, complex(*self.voyage.boat.slow[1:3])
        controller = self.law.controller
        assert controller
        if kind == "path":
            points = [here]
            for _ in range(6):
                points.append(points[-1] + self._any_way(draw.uniform(15, 40)))
            path = [(point.real, point.imag) for point in points]
            controller.set_path(path, speed=draw.uniform(0.5, 1.5))
        else:
            goal = here + self._any_way(draw.uniform(25, 60) if kind == "goal" else 1.0)
            controller.set_goal((goal.real, goal.imag, draw.uniform(-3, 3)))

    def roam(self, seconds: float) -> Outing:
        """Sail on orders of every kind, and arm again after each stop."""
        voyage, stops, warnings = self.voyage, [], set()

        def stopped() -> Fault | None:
            warnings.update(voyage.loop.supervisor.faults)
            return voyage.stop

        while (left := seconds - voyage.time) > 0.01:
            self.order(self._random.choice(get_args(Order)))
            voyage.sail(min(self._random.uniform(*LEG), left), until=stopped)
            if voyage.stop:
                stops.append(f"after {voyage.time:.0f} s: {voyage.stop}")
                voyage.sail(20, until=voyage.arm)
        weak = {Cause.WEAK_THRUSTER("right"), Cause.WEAK_THRUSTER("left"), Cause.WEAK_BATTERY()}
        probes = cast(int, voyage.loop.values()["probes"])
        return Outing(stops, called_weak=bool(weak & warnings), probes=probes)

    def suffer(self, kind: Order) -> Strike:
        """Sail into the mishap. A twin that is spared it tells when it began to matter."""
        track = list(self._track(kind))
        delay = self.voyage.time - self.mishap.start if self.voyage.stop else math.inf
        if delay <= IN_TIME:
            return Strike(delay, 0.0)
        twin = replace(self, mishap=Mishap(start=self.mishap.start))._track(kind)
        apart = (own.time for own, spared in zip(track, twin, strict=False) if _apart(own, spared))
        return Strike(delay, min(next(apart, math.inf) - self.mishap.start, delay))

    def _track(self, kind: Order) -> Iterator[State]:
        voyage = self.voyage
        self.order(kind)
        while not voyage.stop and voyage.time < self.mishap.start + WATCH:
            voyage.sail(GLANCE, until=lambda: voyage.stop)
            yield voyage.boat.slow

    def _weather(self) -> Conditions:
        """From a flat calm to a wind of 9 m/s over waves whose slope is a twentieth."""
        draw = self._random
        strength, period = draw.choice([0, 0.3, 0.6, 1]), draw.uniform(1.5, 6)
        current = self._any_way(max(draw.uniform(-0.1, 0.5), self.drift))
        wind = self._any_way(9 * strength)
        return Conditions(
            current=(current.real, current.imag),
            wind=(wind.real, wind.imag),
            gust=abs(wind) * draw.uniform(0.1, 0.3),
            wave_height=strength * min(0.08 * period**2, 0.8),
            wave_period=period,
            wave_direction=cmath.phase(wind) + draw.uniform(-1, 1),
            reversal_pause=draw.uniform(0, 0.3),
        )

    def _any_way(self, length: float) -> complex:
        return cmath.rect(length, self._random.uniform(0, math.tau))


def _apart(one: State, other: State) -> bool:
    turn = math.remainder(one.yaw - other.yaw, math.tau)
    return math.dist(one[1:3], other[1:3]) > APART or abs(turn) > TURNED
