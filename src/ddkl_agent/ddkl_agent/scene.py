"""The demo's water: which boats sail from where to where, and in what weather."""

import math
from typing import NamedTuple

from pydantic import BaseModel, ConfigDict

from ddkl.fleet import Fleet

Pose = tuple[float, float, float]


class Task(NamedTuple):
    start: Pose
    goal: Pose


EAST, NORTH, WEST = 0.0, math.pi / 2, math.pi
START, GOAL = (20.0, 10.0, math.pi / 3), (0.0, 0.0, NORTH)  # the first boat's task, the paper's
# The starts go round, so that a ring of links looks like one. The second boat crosses astern of
# the first, and the third crosses the ways of the fourth and the fifth.
OTHER_TASKS = (
    Task((19.0, -14.0, NORTH), (14.0, 16.0, NORTH)),
    Task((-4.0, -15.0, 2 * math.pi / 3), (-15.0, 15.0, NORTH)),
    Task((-22.0, 0.0, EAST), (6.0, -12.0, EAST)),
    Task((-6.0, 17.0, WEST), (-23.0, 3.0, -3 * math.pi / 4)),
)
STAY, TIME_LIMIT = 6.0, 90.0  # seconds at the goals, and under way, after which a trial is over


class Scene(BaseModel):
    """What a user may choose. Each is the simulator's parameter of that name."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)

    vessel: str = "wamv"
    goal: Pose = GOAL
    wind: tuple[float, float] = (0.0, 0.0)
    gust: float = 0.0
    current: tuple[float, float] = (0.0, 0.0)
    wave_height: float = 0.0
    seed: int = 0

    def tasks(self, fleet: Fleet) -> dict[str, Task]:
        """By name. The first five agents have a boat."""
        return dict(zip(fleet.agents, (Task(START, self.goal), *OTHER_TASKS), strict=False))
