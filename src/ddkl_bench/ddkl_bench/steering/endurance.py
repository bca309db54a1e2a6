"""Sails for hours, and reports the memory that takes."""

import random

from ddkl_bench.running import peak_megabytes
from ddkl_cli.sailing import sail
from ddkl_cli.true_model import true_model
from koopman_mpc.controller import Controller
from usv_sim.boat import Boat, Conditions
from usv_sim.sensor import TYPICAL, Sensor
from usv_sim.vessel import load_vessel

GOAL_MINUTES = 5


def endure(hours: float) -> str:
    """Call in a process that has done nothing else."""
    vessel, draw = load_vessel("wamv"), random.Random(0).uniform
    controller, sensor = Controller(true_model(vessel)), Sensor(TYPICAL)
    boat = Boat(vessel, Conditions(current=(0.2, 0.1), wind=(0, 4), gust=1))
    peaks, misses, failed_solves = [], [], 0
    for _ in range(max(round(60 * hours / GOAL_MINUTES), 1)):
        goal = draw(-50, 50), draw(-50, 50), draw(-3, 3)
        controller.set_goal(goal)
        track = sail(controller, boat, 60 * GOAL_MINUTES, sensor)
        failed_solves += track.failed_solves
        misses.append(track.errors(goal)[0][-1])
        peaks.append(peak_megabytes())
    return (
        f"{len(peaks)} goals in {boat.state.time / 3600:.3g} h, in wind and current: "
        f"at most {max(misses):.2f} m off, {failed_solves} failed solves.\n"
        f"Peak memory: {peaks[len(peaks) // 24]:.1f} MB early on, {peaks[-1]:.1f} MB at the end."
    )
