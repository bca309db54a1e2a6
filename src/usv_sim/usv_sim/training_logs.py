"""Training logs from a simulated boat: one run of held random commands, cut among five agents."""

import argparse
import itertools
import sys
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import yaml

from ddkl.arrays import Array
from ddkl.episode import Episode
from ddkl.errors import InputError
from ddkl.logs import write_native
from ddkl.storage import write_atomically
from usv_sim.boat import CALM, Boat, Conditions
from usv_sim.receiver import NO_ERRORS, SensorErrors
from usv_sim.sensor import EXACT, Noise, Sensor
from usv_sim.vessel import STEP, Vessel, load_vessel

DEMO_RUN = "demo"
STEPS = 20_000
HOLD = (0.2, 3.0)  # seconds; commands that change faster hardly move a boat
SHARES = {"alpha": 600, "bravo": 1000, "charlie": 1200, "delta": 800, "echo": 400}  # the paper's


def held_commands(steps: int, seed: int) -> Array:
    """(steps, 2) commands, uniform in [-1, 1], each pair held for a random time."""
    random = np.random.default_rng(seed)
    shortest, longest = (round(seconds / STEP) for seconds in HOLD)
    holds = random.integers(shortest, longest + 1, steps // shortest + 1)
    pairs = random.uniform(-1.0, 1.0, (len(holds), 2))
    return pairs[np.searchsorted(holds.cumsum(), np.arange(steps), side="right")]


def sail(
    vessel: Vessel,
    commands: Array,
    seed: int = 0,
    noise: Noise = EXACT,
    conditions: Conditions = CALM,
    errors: SensorErrors = NO_ERRORS,
) -> Episode:
    """What a boat that starts at rest logs under (T, 2) commands, one a step."""
    boat, sensor = Boat(vessel, conditions, seed=seed), Sensor(noise, seed=seed, errors=errors)
    velocities, poses = np.empty((2, len(commands), 3))
    for row, (left, right) in enumerate(commands.tolist()):
        if sample := sensor.read(boat.state):
            velocities[row], poses[row] = sample.velocity, sample.pose
        boat.command(left, right)
        boat.step()
    poses[:, 2] = np.unwrap(poses[:, 2])
    return Episode(velocities, commands, poses)


def random_run(
    vessel: Vessel,
    seed: int = 0,
    steps: int = STEPS,
    noise: Noise = EXACT,
    conditions: Conditions = CALM,
    errors: SensorErrors = NO_ERRORS,
) -> Episode:
    return sail(vessel, held_commands(steps, seed), seed, noise, conditions, errors)


def cut_among_agents(run: Episode) -> dict[str, Episode]:
    """Consecutive pieces of a run, in the proportions of `SHARES`."""
    edges = np.cumsum([0, *SHARES.values()]) * len(run) // sum(SHARES.values())
    pieces = (run[start:end] for start, end in itertools.pairwise(edges))
    return dict(zip(SHARES, pieces, strict=True))


def write_demo_fleet(
    folder: Path, seed: int = 0, vessel: str = "wamv", method: str = "default"
) -> Path:
    """Write five native logs of the vessel and a fleet file, and return the latter's path."""
    for name, episode in cut_among_agents(random_run(load_vessel(vessel), seed)).items():
        write_native(folder / f"{name}.csv", [episode], STEP)
    agents = {name: [f"{name}.csv"] for name in SHARES}
    fleet = {"graph": "ring", "dt": STEP, "run": DEMO_RUN, "seed": seed, "method": method}
    path = folder / "fleet.yaml"
    text = yaml.safe_dump(fleet | {"agents": agents}, sort_keys=False, default_flow_style=None)
    write_atomically(path, text)
    return path


def main(words: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="where the logs and fleet.yaml go")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args(words)
    if arguments.seed < 0:
        parser.error("--seed must not be negative")
    try:
        print(f"Wrote {write_demo_fleet(arguments.folder, arguments.seed)}")
    except InputError as error:
        print(error, file=sys.stderr)
        return 1
    return 0


if __name__ == "__main__":
    sys.exit(main())
