"""`ddkl demo`: five agents learn over DDS, then each steers a simulated boat."""

import argparse
from pathlib import Path

from ddkl.errors import InputError
from ddkl.output_folder import OutputFolder
from ddkl_agent.claims import claim_folder
from ddkl_agent.description import simulation
from ddkl_agent.scene import Scene
from ddkl_cli import options, results, voyage
from ddkl_cli.processes import new_namespace, running, watch
from koopman_mpc.controller import build_solver


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--out", metavar="DIR", type=Path, default=Path("ddkl_out"), help="default: %(default)s"
    )
    parser.add_argument(
        "--seed", type=options.at_least(0), default=0, help="of the logs and of learning"
    )


def run(arguments: argparse.Namespace) -> int:
    folder, scene = OutputFolder(arguments.out.absolute()), Scene(seed=arguments.seed)
    claim_folder(folder.path)
    print("Recording five boats' logs", flush=True)
    fleet = voyage.demo_fleet(folder, scene)
    build_solver()
    folder.set_tracks_aside(scene.tasks(fleet))

    print("Five agents are learning; their boats sail once they agree", flush=True)
    namespace = new_namespace()
    with running(simulation(fleet, folder, scene, namespace, trial=True), namespace) as processes:
        simulator = processes.pop("simulator")
        watch(processes, until=lambda: simulator.poll() is not None)
        watch(processes, until=lambda: all(folder.summary_of(n).exists() for n in fleet.agents))
    if not (tracks := voyage.sailed(fleet, folder, scene)):
        raise InputError("the simulator stopped before the boats had sailed")

    outcome = voyage.judge(fleet, scene, tracks)
    status = results.print_learning(voyage.write(fleet, folder, outcome))
    voyage.print_voyage(outcome)
    print(f"Report: {folder.report}")
    if simulator.returncode or any(b.settled_after is None for b in outcome.boats.values()):
        raise InputError("not every boat settled within 0.5 m and 5° of its goal")
    return status
