"""The process that writes a launch's report: reporter OUT FLEET SCENE, the last as JSON.

It does so once the boats have stayed at their goals, have run out of time, or are stopped.
"""

import signal
import sys
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from ddkl.errors import InputError
from ddkl.fleet import load_fleet
from ddkl.output_folder import OutputFolder
from ddkl_agent.scene import STAY, TIME_LIMIT, Scene, Task
from ddkl_cli import voyage
from ddkl_cli.sailing import Track
from ddkl_ros.running import STOP_SIGNALS

PERIOD = 2.0  # s between looks at the tracks


def main() -> int:
    signal.pthread_sigmask(signal.SIG_BLOCK, STOP_SIGNALS)  # so that none breaks into the writing
    folder, scene = OutputFolder(Path(sys.argv[1])), Scene.model_validate_json(sys.argv[3])
    try:
        fleet = replace(load_fleet(sys.argv[2]), seed=scene.seed)
        while True:
            stopped = signal.sigtimedwait(STOP_SIGNALS, PERIOD) is not None
            tracks = voyage.sailed(fleet, folder, scene)
            if stopped or (tracks and _is_over(tracks, scene.tasks(fleet))):
                break
        if not tracks:
            print("The boats had not set off, so there is no report.")
            return 0
        outcome = voyage.judge(fleet, scene, tracks)
        voyage.write(fleet, folder, outcome)
    except InputError as error:
        print(f"ddkl: {error}", file=sys.stderr)
        return 1
    voyage.print_voyage(outcome)
    print(f"Report: {folder.report}")
    return 0


def _is_over(tracks: Mapping[str, Track], tasks: Mapping[str, Task]) -> bool:
    settled = max(tracks[name].settling_time(task.goal) for name, task in tasks.items())
    return bool(next(iter(tracks.values())).times[-1] > min(settled + STAY, TIME_LIMIT))
