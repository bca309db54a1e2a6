"""The last seconds of odometry and commands, which the check looks at."""

import math
from array import array
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ddkl.arrays import Array
from koopman_mpc.safety.commands import Commands
from koopman_mpc.safety.odometry import Sample
from koopman_mpc.safety.outliers import Correction

Plane = NDArray[np.complex128]

LENGTH = 16.0  # s: enough to see how things stood before a fault that is 10 s old
SPACING = 0.09  # s: samples that come faster than 10 Hz are thinned out
LONGEST_GAP = 1.5  # s: across more, nothing can be said of what the boat did
COLUMNS = 9


class Window(NamedTuple):
    """A row for each sample.

    Attributes:
        position: East + i north.
        heading: Does not wrap.
        velocity: Surge + i sway.
        commands: (N, 2) those in force as the sample came.
    """

    time: Array
    position: Plane
    heading: Array
    velocity: Plane
    yaw_rate: Array
    commands: Array

    def since(self, time: float) -> "Window":
        first = self.time.searchsorted(time)
        return Window._make(column[first:] for column in self)


class History:
    """Keeps plain floats, since it takes every sample."""

    def __init__(self) -> None:
        self._rows = array("d")
        self._time, self._heading = -math.inf, 0.0

    def clear(self) -> None:
        del self._rows[:]

    def add(self, time: float, sample: Sample, commands: Commands) -> None:
        if time - self._time < SPACING:
            return
        if time - self._time > LONGEST_GAP:
            self.clear()
        x, y, yaw = sample.pose
        self._time = time
        self._heading = yaw + math.tau * round((self._heading - yaw) / math.tau)
        self._rows.extend((time, x, y, self._heading, *sample.velocity, *commands))
        while self._rows[0] < time - LENGTH:
            del self._rows[:COLUMNS]

    def shift(self, correction: Correction) -> None:
        """Move the past along with a jump, which is then no motion."""
        rows = np.frombuffer(self._rows).reshape(-1, COLUMNS)
        rows[:, 1:4] += correction.position.real, correction.position.imag, correction.heading

    def window(self) -> Window:
        rows = np.array(self._rows).reshape(-1, COLUMNS)
        time, x, y, heading, surge, sway, yaw_rate = rows.T[:7].copy()
        return Window(time, x + 1j * y, heading, surge + 1j * sway, yaw_rate, rows[:, 7:])
