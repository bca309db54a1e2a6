"""The process behind five_agents.launch.py, which passes its arguments on as NAME:=VALUE.

`ros2 launch` runs on the system's Python, which can read no fleet file. So this starts the nodes,
and writes the report once the boats have stayed at their goals, run out of time, or are stopped.
"""

import re
import signal
import sys
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, get_args

from pydantic import ValidationError

from ddkl.agent import read_own_logs
from ddkl.errors import InputError
from ddkl.fleet import Fleet, Method, load_fleet
from ddkl.output_folder import OutputFolder
from ddkl.storage import set_aside
from ddkl_agent.claims import claim_folder, claim_namespace
from ddkl_agent.description import simulation
from ddkl_agent.scene import STAY, TIME_LIMIT, Scene
from ddkl_cli import voyage
from ddkl_cli.processes import Process, running
from ddkl_ros.running import STOP_SIGNALS
from usv_sim.parameters import SimulatorParameters
from usv_sim.vessel import load_vessel

PERIOD = 2.0  # s between looks at the tracks and at the nodes
LISTS = {"goal": "x,y,yaw", "wind": "east,north", "current": "east,north"}


def main() -> int:
    signal.pthread_sigmask(signal.SIG_BLOCK, STOP_SIGNALS)  # so that none breaks into the writing
    try:
        _launch(dict(word.split(":=", 1) for word in sys.argv[1:]))
    except InputError as error:
        print(f"ddkl: {error}", file=sys.stderr)
        return 1
    return 0


def _launch(given: Mapping[str, str]) -> None:
    """Nothing is written until the arguments are known to be good, and no other run in the way."""
    folder = OutputFolder(Path(given["out"]).expanduser().absolute())
    namespace, scene = _read_namespace(given["namespace"]), _read_scene(given)
    claim_namespace(namespace)
    claim_folder(folder.path)
    fleet = _read_fleet(given, scene, folder)
    scene = scene.model_copy(update={"seed": fleet.seed})
    folder.set_tracks_aside(scene.tasks(fleet))
    for name in fleet.agents if given["fresh"].lower() == "true" else ():
        set_aside(folder.checkpoint_of(name))

    nodes, reported = simulation(fleet, folder, scene, namespace, trial=False), False
    with running(nodes, namespace, verbose=True) as processes:
        alive = dict(processes)
        while not signal.sigtimedwait(STOP_SIGNALS, PERIOD):
            _tell_of_ended(alive)
            if not reported and _is_over(fleet, folder, scene):
                reported = _report(fleet, folder, scene)
    if not (reported or _report(fleet, folder, scene)):
        print("The boats had not set off, so there is no report.")


def _tell_of_ended(alive: dict[str, Process]) -> None:
    """Say which nodes have ended. The others go on, as a fleet would, while the simulator does."""
    for name in [name for name, process in alive.items() if process.poll() is not None]:
        ending = f"{name} has ended with status {alive.pop(name).returncode}"
        if name == "simulator":
            raise InputError(f"the {ending}")
        print(ending, flush=True)


def _is_over(fleet: Fleet, folder: OutputFolder, scene: Scene) -> bool:
    if not (tracks := voyage.sailed(fleet, folder, scene)):
        return False
    goals = {name: task.goal for name, task in scene.tasks(fleet).items()}
    settled = max(track.settling_time(goals[name]) for name, track in tracks.items())
    return bool(next(iter(tracks.values())).times[-1] > min(settled + STAY, TIME_LIMIT))


def _report(fleet: Fleet, folder: OutputFolder, scene: Scene) -> bool:
    """Write it if the boats have set off, and say whether they have."""
    if tracks := voyage.sailed(fleet, folder, scene):
        outcome = voyage.judge(fleet, scene, tracks)
        voyage.write(fleet, folder, outcome)
        voyage.print_voyage(outcome)
        print(f"Report: {folder.report}", flush=True)
    return bool(tracks)


def _read_namespace(text: str) -> str:
    namespace = f"/{text.strip('/')}"
    if not re.fullmatch(r"(/[A-Za-z_]\w*)+", namespace, re.ASCII):
        raise InputError(
            f"namespace:={text}: a simulation needs a namespace of its own, away from real boats, "
            "made of letters, digits, _ and /"
        )
    return namespace


def _read_scene(given: Mapping[str, str]) -> Scene:
    chosen: dict[str, Any] = {name: given[name] for name in Scene.model_fields if given[name]}
    chosen |= {name: re.findall(r"[^][,\s]+", chosen[name]) for name in chosen.keys() & LISTS}
    try:
        scene = Scene.model_validate(chosen)
        SimulatorParameters.model_validate(scene.model_dump())
    except ValidationError as error:
        problem = error.errors()[0]
        cause = problem["msg"].removeprefix("Value error, ")
        for name in map(str, problem["loc"][:1]):
            cause = f"give the numbers {LISTS[name]}" if name in LISTS else cause
            cause = f"{name}:={given[name]}: {cause}"
        raise InputError(cause) from None
    load_vessel(scene.vessel)
    return scene


def _read_fleet(given: Mapping[str, str], scene: Scene, folder: OutputFolder) -> Fleet:
    method = given["method"] or "default"
    if method not in get_args(Method):
        raise InputError(f"method:={method}: choose from {', '.join(get_args(Method))}")
    if not given["fleet"]:
        return voyage.demo_fleet(folder, scene, method)
    fleet = load_fleet(Path(given["fleet"]).expanduser())
    if given["method"] and method != fleet.method:
        raise InputError(f"{fleet.path} has the method {fleet.method}; change it there")
    for name in fleet.agents:
        read_own_logs(fleet, name)
    return replace(fleet, seed=scene.seed) if given["seed"] else fleet


if __name__ == "__main__":
    sys.exit(main())
