"""The array type and the column names that the whole library shares."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

VELOCITIES = ("surge", "sway", "yaw_rate")
THRUSTERS = ("left", "right")
