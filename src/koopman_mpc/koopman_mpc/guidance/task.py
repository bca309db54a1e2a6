"""What all that the boat can be told to do has in common."""

from abc import ABC, abstractmethod

import numpy as np

from ddkl.arrays import Array
from koopman_mpc.codegen.records import Record
from koopman_mpc.guidance import weights
from koopman_mpc.guidance.geofence import Geofence
from koopman_mpc.guidance.traffic import Traffic
from koopman_mpc.mpc.cost import WALLS
from koopman_mpc.plant.performance import Performance

WALL_MARGIN = 0.3  # metres inside the clearance, at which a wall's penalty begins
# Metres behind a plan at which a wall stands at most. A penalty without bounds would throw the
# solver about, just when the boat is far outside.
DEEPEST = 2 * WALL_MARGIN


class Task(ABC):
    """Gives each stage of the horizon a reference, and walls to keep within.

    Attributes:
        target: The pose that a search for a new plan heads for.
        weights: Those that suit the task at present.
        breach: The last plan cut into the clearance from the fence or an obstacle.
        in_the_way: It came as near to other boats as it may.
    """

    target: Array
    weights: weights.Weights

    def __init__(self, geofence: Geofence) -> None:
        self.geofence, self._margin = geofence, WALL_MARGIN
        self.breach = self.in_the_way = False
        self._wish = 0j  # the velocity that the boat would have with nobody in its way

    @property
    def resting(self) -> bool:
        """Whether the thrusters are to be off."""
        return False

    @abstractmethod
    def restart(self) -> None:
        """Call when the boat may be somewhere else, or the stages are new."""

    @abstractmethod
    def carry_on(self, before: "Task") -> bool:
        """Take over from a task that this one only amends, and say whether it does."""

    @abstractmethod
    def guide(self, stages: Record, performance: Performance, state: Array, elapsed: float) -> bool:
        """Write references, and choose `weights`. True if that calls for a new plan.

        Raises:
            InputError: There is no way from where the boat is.
        """

    def keep_clear(self, stages: Record, points: Array, traffic: Traffic, now: float) -> None:
        """Give each stage the walls nearest to its one of the (N + 1, 2) `points`."""
        stages["geofence"]["walls"], edges = weights.NO_WALL, []
        self.breach = self.in_the_way = False
        if not self.geofence.open:
            room, away = self.geofence.nearest_edges(points)
            self.breach = room.min() < -WALL_MARGIN
            edges.append(((room - self._margin).clip(-DEEPEST), away))
        if traffic:
            edges.append(
                traffic.nearest_edges(points, now + weights.start_times(stages), self._wish)
            )
            self.in_the_way = edges[-1][0].min() < WALL_MARGIN
        if not edges:
            return
        room, away = (np.concatenate(parts, axis=1) for parts in zip(*edges, strict=True))
        nearest = np.arange(len(points))[:, None], room.argsort(axis=1)[:, :WALLS]
        room, away = room[nearest], away[nearest]
        limits = room - (away * points[:, None]).sum(axis=-1)
        walls = np.concatenate([-away, limits[..., None]], axis=-1)
        stages["geofence"]["walls"][:, : room.shape[1]] = walls
