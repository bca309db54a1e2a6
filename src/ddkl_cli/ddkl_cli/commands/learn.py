"""`ddkl learn`: all of a fleet's agents on this machine."""

import argparse
import logging
from dataclasses import replace
from pathlib import Path

from ddkl.agent import Agent, load_earlier, read_own_logs
from ddkl.columns import BOAT
from ddkl.distributed.memory import MemoryFleet
from ddkl.errors import InputError
from ddkl.fleet import Fleet, load_fleet
from ddkl.model import Model, load_model
from ddkl.output_folder import OutputFolder
from ddkl.storage import check_writable
from ddkl_agent.description import agents
from ddkl_cli import options, results
from ddkl_cli.processes import running, watch
from ddkl_cli.report import write_report
from ddkl_cli.report.verdict import refusal_of

MOST_PROCESSES = 20  # each takes 300 MB, and discovery on one machine reaches only 64
REFUSED = 1  # the exit status where a model that cannot steer has replaced one that could


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_fleet(parser)
    parser.add_argument("--seed", type=options.at_least(0), help="replaces the fleet file's seed")


def run(arguments: argparse.Namespace) -> int:
    fleet, folder = load_fleet(arguments.fleet), OutputFolder(arguments.out.absolute())
    if arguments.seed is not None:
        fleet = replace(fleet, seed=arguments.seed)
    episodes = {name: read_own_logs(fleet, name)[1] for name in fleet.agents}
    earlier = load_earlier(arguments.start_from, fleet) if arguments.start_from else None
    check_writable(folder.model)
    could_steer = _can_steer(folder.model)

    if len(fleet.agents) <= MOST_PROCESSES:
        start_from = str(arguments.start_from or "")
        with running(agents(fleet, folder, start_from=start_from)) as processes:
            watch(processes, until=lambda: all(p.poll() is not None for p in processes.values()))
    else:
        _learn_in_this_process(fleet, folder, earlier)

    summary = results.write_summary(fleet, folder, fleet.agents)
    status = results.print_learning(summary)
    results.print_models(summary, folder)
    if fleet.columns == BOAT and (refusal := refusal_of(load_model(folder.model))):
        print(refusal)
        status = REFUSED if could_steer else status
    included = {name: own for name, own in episodes.items() if name not in summary["contradicting"]}
    write_report(folder.path, included)
    print(f"Report: {folder.path / 'report.html'}")
    return status


def _can_steer(model: Path) -> bool:
    try:
        return not refusal_of(load_model(model))
    except InputError:
        return False


def _learn_in_this_process(fleet: Fleet, folder: OutputFolder, earlier: Model | None) -> None:
    print(f"{len(fleet.agents)} agents learn in one process, on in-memory links.", flush=True)
    log = logging.getLogger("ddkl")
    members = {
        name: Agent(fleet, name, folder, log, earlier, shares_folder=True) for name in fleet.agents
    }
    peers = MemoryFleet(
        next(iter(members.values())).config,
        {name: agent.learner for name, agent in members.items()},
        checkpoints={name: agent.checkpoint for name, agent in members.items()},
    ).run()
    for name, agent in members.items():
        agent.write_summary(peers[name], agent.write_model(peers[name]))
