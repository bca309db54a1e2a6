"""`ddkl demo`: five agents learn over DDS, then the controller steers the simulator."""

import argparse
import math
from dataclasses import asdict
from pathlib import Path

from ddkl.agent import read_own_logs
from ddkl.errors import InputError
from ddkl.fleet import load_fleet
from ddkl.output_folder import OutputFolder
from ddkl_agent.description import GOAL, START, simulation
from ddkl_cli import options, results
from ddkl_cli.processes import running, watch
from ddkl_cli.report import write_report
from ddkl_cli.report.summary import Sailing, read_track
from koopman_mpc.controller import build_solver
from usv_sim.training_logs import write_demo_fleet


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--out", metavar="DIR", type=Path, default=Path("ddkl_out"), help="default: %(default)s"
    )
    parser.add_argument(
        "--seed", type=options.at_least(0), default=0, help="of the logs and of learning"
    )


def run(arguments: argparse.Namespace) -> int:
    folder = OutputFolder(arguments.out.absolute())
    print("Recording five boats' logs", flush=True)
    fleet = load_fleet(write_demo_fleet(folder.demo_logs, arguments.seed))
    build_solver()
    folder.track.unlink(missing_ok=True)

    print("Five agents are learning; the boat sails once they agree", flush=True)
    with running(simulation(fleet, folder, trial=True)) as processes:
        simulator = processes.pop("simulator")
        watch(processes, until=lambda: simulator.poll() is not None)
        sailing = _judge(folder.track)
        watch(processes, until=lambda: all(folder.summary_of(n).exists() for n in fleet.agents))

    summary = results.write_summary(fleet, folder, fleet.agents, sailing=asdict(sailing))
    status = results.print_learning(summary)
    if sailing.settled_after is not None:
        print(
            f"The boat settled within 0.5 m and 5° of its goal after {sailing.settled_after:.1f} s."
        )
    degrees = math.degrees(sailing.final_heading_error)
    print(f"It ended {sailing.final_distance:.3f} m and {degrees:.2f}° from the goal.")
    write_report(folder.path, {name: read_own_logs(fleet, name)[1] for name in fleet.agents})
    print(f"Report: {folder.path / 'report.html'}")
    if simulator.returncode or sailing.settled_after is None:
        raise InputError("the boat did not settle at its goal")
    return status


def _judge(path: Path) -> Sailing:
    track = read_track(path)
    if track is None or not track.commands.any():
        raise InputError("the simulator stopped before the boat had sailed")
    waited = track.times[track.commands.any(axis=1).argmax()] - track.times[0]
    settled = track.settling_time(GOAL) - float(waited)
    distance, angle = (float(errors[-1]) for errors in track.errors(GOAL))
    return Sailing(START, GOAL, settled if settled < math.inf else None, distance, angle)
