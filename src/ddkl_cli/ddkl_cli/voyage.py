"""The demo's fleet, and how its boats sailed, for the run's summary and report."""

import itertools
import math
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np

from ddkl.agent import read_own_logs
from ddkl.errors import InputError
from ddkl.fleet import Fleet, load_fleet
from ddkl.model import load_model
from ddkl.output_folder import OutputFolder
from ddkl_agent.scene import Scene, Task
from ddkl_cli import results
from ddkl_cli.report import write_report
from ddkl_cli.report.summary import Sailing, Voyage, read_tracks
from ddkl_cli.sailing import Track
from usv_sim.training_logs import DEMO_RUN, write_demo_fleet
from usv_sim.vessel import load_vessel


def demo_fleet(folder: OutputFolder, scene: Scene, method: str = "default") -> Fleet:
    """Write the demo's logs, unless its model would take the place of one that a boat steers by."""
    if folder.model.exists() and load_model(folder.model).origin.run != DEMO_RUN:
        raise InputError(
            f"{folder.path}: holds a model that was learned from your own logs; "
            "give the demo another output folder"
        )
    return load_fleet(write_demo_fleet(folder.demo_logs, scene.seed, scene.vessel, method))


def sailed(fleet: Fleet, folder: OutputFolder, scene: Scene) -> dict[str, Track]:
    """Each boat's track so far; none until they have set off and every agent has finished."""
    tracks = read_tracks(folder, scene.tasks(fleet))
    finished = all(folder.summary_of(name).exists() for name in fleet.agents)
    return tracks if finished and any(track.commands.any() for track in tracks.values()) else {}


def judge(fleet: Fleet, scene: Scene, tracks: Mapping[str, Track]) -> Voyage:
    boats = {name: _sailing(tracks[name], task) for name, task in scene.tasks(fleet).items()}
    gaps = [
        float(np.linalg.norm(one.poses[:, :2] - other.poses[:, :2], axis=1).min())
        for one, other in itertools.combinations(tracks.values(), 2)
    ]
    vessel = load_vessel(scene.vessel)
    hull = vessel.length, vessel.beam
    return Voyage(boats, min(gaps, default=None), hull, scene.wind, scene.current)


def write(fleet: Fleet, folder: OutputFolder, voyage: Voyage) -> dict[str, Any]:
    """Write the summary, which is returned, and the report."""
    first = asdict(next(iter(voyage.boats.values())))
    summary = results.write_summary(
        fleet, folder, fleet.agents, sailing=first, voyage=asdict(voyage)
    )
    write_report(folder.path, {name: read_own_logs(fleet, name)[1] for name in fleet.agents})
    return summary


def print_voyage(voyage: Voyage) -> None:
    for name, boat in voyage.boats.items():
        settled = boat.settled_after
        outcome = "did not settle" if settled is None else f"settled after {settled:.1f} s"
        ending = f"{boat.final_distance:.3f} m and {math.degrees(boat.final_heading_error):.2f}°"
        print(f"{name} {outcome}, and ended {ending} from its goal.")
    if voyage.closest is not None:
        print(f"No two boats came closer than {voyage.closest:.1f} m.")


def _sailing(track: Track, task: Task) -> Sailing:
    waited = track.times[track.commands.any(axis=1).argmax()] - track.times[0]
    settled = max(track.settling_time(task.goal) - float(waited), 0.0)
    distance, angle = (float(errors[-1]) for errors in track.errors(task.goal))
    return Sailing(*task, settled if settled < math.inf else None, distance, angle)
