"""The last seconds of odometry and commands, resampled for each step of the check."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ddkl.arrays import Array
from koopman_mpc.estimation.reckoning import DeadReckoning
from koopman_mpc.safety.commands import Commands

Plane = NDArray[np.complex128]

STEP, SUBSTEPS = 0.5, 5  # s between the steps, a third of the shortest wave; and their parts
SUBSTEP = STEP / SUBSTEPS
LONGEST_GAP = 1.5  # s: across more, nothing can be said of what the boat did
MEMORY = 30  # steps over which noise and waves are averaged
KEPT = 3.0  # s, which covers two steps and any delay


class Motion(NamedTuple):
    """The odometry at some times, without its jumps.

    Attributes:
        position: East + i north.
        heading: Does not wrap.
        velocity: Surge + i sway.
    """

    position: Plane
    heading: Array
    velocity: Plane
    yaw_rate: Array


class Window(NamedTuple):
    """A row for each sample, at times before the end of the present step."""

    time: Array
    columns: NDArray[np.complex128]
    age: float

    def motion(self, times: Array) -> Motion:
        position, heading, velocity, yaw_rate = (
            np.interp(times, self.time, column) for column in self.columns[:4]
        )
        return Motion(position, heading.real, velocity, yaw_rate.real)

    def commands(self, times: Array) -> Array:
        """(N, 2) those that were in force at these times."""
        rows = self.time.searchsorted(times - self.age).clip(max=len(self.time) - 1)
        return self.columns[4:, rows].real.T


class History:
    """Keeps plain numbers, since it takes every sample."""

    def __init__(self) -> None:
        self._rows: deque[tuple[complex, ...]] = deque(maxlen=round(KEPT / SUBSTEP))
        self._time = self._step_end = -math.inf
        self._shift, self._turn = 0j, 0.0

    def add(self, time: float, odometry: DeadReckoning, commands: Commands) -> bool:
        """Whether it goes on from the last sample, and does not start afresh after a gap."""
        shift, turn = odometry.correction
        self._shift, self._turn = self._shift + shift, self._turn + turn
        if time - self._time < 0.9 * SUBSTEP:
            return True
        if not (unbroken := time - self._time <= LONGEST_GAP):
            self._rows.clear()
            self._step_end = time + STEP
        self._time, position, heading = time, odometry.position, odometry.heading
        pose = position.estimate - self._shift, heading.estimate - self._turn
        self._rows.append(
            (time, *pose, odometry.velocity.value, odometry.yaw_rate.value, *commands)
        )
        return unbroken

    def step(self, age: float) -> Window | None:
        """The window of the next step, once that is over."""
        if self._time < self._step_end - 1e-6:
            return None
        columns = np.array(self._rows).T
        window = Window(columns[0].real - self._step_end, columns[1:], age)
        self._step_end += STEP
        return window
