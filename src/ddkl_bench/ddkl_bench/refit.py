"""`ddkl bench refit`: a payload comes aboard during a survey, and then the boat holds station."""

import argparse
import cmath
from contextlib import suppress
from functools import partial

import numpy as np

from ddkl.learning.under_way import NoRefitError, Refits
from ddkl.model import Model
from ddkl.scoring import field_scores
from ddkl_bench.mishaps.voyage import EPOCH, Voyage
from ddkl_bench.running import add_jobs, run_all
from ddkl_bench.steering.boats import learned_model
from ddkl_bench.table import Table
from koopman_mpc.controller import Controller, build_solver, check_model
from koopman_mpc.identification.rows import Rows
from koopman_mpc.io.tracking import cross_track_error
from koopman_mpc.safety.guarded_controller import GuardedController
from koopman_mpc.safety.odometry import Sample
from usv_sim.boat import CALM, Boat, Conditions
from usv_sim.mishaps import Mishap
from usv_sim.receiver import PLAIN_GNSS
from usv_sim.sensor import EXACT, PLAIN_NOISE, Sensor
from usv_sim.training_logs import held_commands, sail
from usv_sim.vessel import STEP, Vessel, load_vessel

BOATS = ("blueboat", "wamv")
DT = 0.1
PAYLOAD = Mishap("payload", start=240.0, size=0.6)
LOADED, COMPARED, HOUR = 480.0, 180.0, 3600.0  # s of survey with it, the last of those, on station
LANES = np.array([(40.0 * ((k + 1) // 2 % 2), 10.0 * (k // 2)) for k in range(60)])


class Survey:
    """A boat that sails `LANES` with plain GNSS, and perhaps steers with each refit at once.

    Attributes:
        offers: Each refit, after the time at which it came.
        off_track: At each tick, the metres from the lanes to where the odometry has the boat.
    """

    def __init__(
        self, vessel: Vessel, model: Model, seed: int, mishap: Mishap, refitting: bool = True
    ) -> None:
        self.law = GuardedController(Controller)
        self.law.set_model(model)
        self._sensor = Sensor(PLAIN_NOISE, 1 / DT, 0.1, seed, PLAIN_GNSS, mishap)
        boat = Boat(vessel, weather(seed), seed=seed, mishap=mishap)
        self.voyage = Voyage(boat, self._sensor, self.law)
        self.voyage.tamper = self._note
        self.controller.set_path(LANES, 1.0)
        self._rows, self.refits, self._refitting = Rows(), Refits(model, check_model), refitting
        self.offers: list[tuple[float, Model]] = []
        self.off_track: list[float] = []

    @property
    def controller(self) -> Controller:
        assert self.law.controller
        return self.law.controller

    def sail(self, seconds: float) -> None:
        self.voyage.sail(seconds, until=self._tick)

    def _note(self, sample: Sample) -> Sample:
        self._rows.add_sample(self.voyage.time, sample)
        return sample

    def _tick(self) -> bool:
        voyage, refits = self.voyage, self.refits
        here = self._sensor.locate(voyage.boat.slow)
        if voyage.time < PAYLOAD.start + LOADED:
            self.off_track.append(cross_track_error(LANES, complex(here.x, here.y)))
        self._rows.add_command(voyage.time, EPOCH + voyage.time, voyage.loop.sent)
        refits.record(self._rows.take(voyage.time - 1))
        if self._refitting and (attempt := refits.due()):
            with suppress(NoRefitError):
                refits.adopt(attempt())
                self.law.set_model(refits.model)
                self.offers.append((voyage.time, refits.model))
        return bool(voyage.stop)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--quick", action="store_true", help="one boat, and 5 minutes on station")
    add_jobs(parser)


def run(arguments: argparse.Namespace) -> int:
    build_solver()
    boats, station = (BOATS[:1], HOUR / 12) if arguments.quick else (BOATS, HOUR)
    tasks = {name: partial(_trial, seed, station) for seed, name in enumerate(boats)}
    columns = run_all("Sailing", tasks, arguments.jobs)
    rows = [[row, *(each[row] for each in columns.values())] for row in columns[boats[0]]]
    print(Table(f"A payload of {PAYLOAD.amount:.0%} of the boat's mass", [["", *boats], *rows]))
    return 0


def weather(seed: int) -> Conditions:
    """A breeze, a chop and a current, from other quarters for each seed."""
    air, water = np.random.default_rng(seed).uniform(-np.pi, np.pi, 2).tolist()
    wind, current = cmath.rect(5, air), cmath.rect(0.2, water)
    return Conditions(
        current=(current.real, current.imag),
        wind=(wind.real, wind.imag),
        gust=1,
        wave_height=0.2,
        wave_direction=air,
        reversal_pause=0.2,
    )


def owners_model(vessel: Vessel, seed: int) -> Model:
    """From five minutes of random commands on another day."""
    return learned_model(vessel, PLAIN_NOISE, seed, DT, 15_000, weather(seed + 100), PLAIN_GNSS)


def score(model: Model, vessel: Vessel) -> float:
    """On manoeuvres of every kind in calm water, which no mission holds."""
    stride, calm = round(DT / STEP), CALM.model_copy(update={"reversal_pause": 0.2})
    commands = held_commands(10_000, seed=999)[::stride].repeat(stride, axis=0)
    log = sail(vessel, commands, 999, EXACT, calm, PLAIN_GNSS)[::stride]
    return float(field_scores(model, [log], DT).mean())


def _trial(seed: int, station: float) -> dict[str, str]:
    vessel = load_vessel(BOATS[seed])
    loaded, model = vessel.loaded(PAYLOAD.amount), owners_model(vessel, seed)
    fixed, refitted = (Survey(vessel, model, seed, PAYLOAD, each) for each in (False, True))
    for survey in fixed, refitted:
        survey.sail(PAYLOAD.start + LOADED)
    last = -round(COMPARED / DT)
    off_track = [np.sqrt(np.mean(np.square(each.off_track[last:]))) for each in (fixed, refitted)]
    health = [each.voyage.loop.values()["thruster_health"] for each in (fixed, refitted)]
    surveyed, refits = score(refitted.refits.model, loaded), refitted.refits.count
    refitted.controller.set_goal(refitted.voyage.boat.slow[1:4])
    refitted.sail(station)
    return {
        "Score without the payload": f"{score(model, vessel):.2f}",
        "  with it": f"{score(model, loaded):.2f}",
        "  after the survey": f"{surveyed:.2f}",
        "  after holding station": f"{score(refitted.refits.model, loaded):.2f}",
        "  learned afresh with it": f"{score(owners_model(loaded, seed), loaded):.2f}",
        "Refits: s after loading (score)": ", ".join(
            f"{time - PAYLOAD.start:.0f} ({score(each, loaded):.2f})"
            for time, each in refitted.offers
        ),
        "  on station": str(refitted.refits.count - refits),
        "Off the lanes (m): fixed, refitted": "{:.2f}, {:.2f}".format(*off_track),
        "Thruster health: fixed; refitted": "{}; {}".format(*health),
        "Stopped by": str(refitted.voyage.stop or "nothing"),
    }
