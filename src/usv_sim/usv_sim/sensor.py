"""What a boat's navigation system makes of its true state: noisy, late and perhaps slow."""

import math
import random
from collections import deque
from dataclasses import dataclass

from usv_sim.boat import State
from usv_sim.vessel import STEP


@dataclass(frozen=True)
class Noise:
    """Standard deviations of white noise, in m, rad, m/s and rad/s."""

    position: float = 0.0
    yaw: float = 0.0
    velocity: float = 0.0
    yaw_rate: float = 0.0


EXACT = Noise()
TYPICAL = Noise(position=0.02, yaw=0.005, velocity=0.02, yaw_rate=0.005)  # RTK GNSS with an IMU


class Sensor:
    """Samples at `rate` Hz, at most once a step, and hands each sample over `latency` s later."""

    def __init__(
        self, noise: Noise = EXACT, rate: float = 1 / STEP, latency: float = 0.0, seed: int = 0
    ) -> None:
        self._noise, self._rate, self._latency = noise, rate, latency
        self._random = random.Random(f"sensor {seed}")
        self._samples = 0
        self._under_way: deque[State] = deque()

    def read(self, state: State) -> State | None:
        """Call at every step. Returns the sample that arrives now, with the time it was taken."""
        now = state.time + 1e-9
        if now * self._rate >= self._samples:
            self._samples = math.floor(now * self._rate) + 1
            self._under_way.append(state if self._noise is EXACT else self._blur(state))
        if self._under_way and self._under_way[0].time + self._latency <= now:
            return self._under_way.popleft()
        return None

    def _blur(self, state: State) -> State:
        noise, gauss = self._noise, self._random.gauss
        return State(
            state.time,
            gauss(state.x, noise.position),
            gauss(state.y, noise.position),
            math.remainder(gauss(state.yaw, noise.yaw), math.tau),
            gauss(state.surge, noise.velocity),
            gauss(state.sway, noise.velocity),
            gauss(state.yaw_rate, noise.yaw_rate),
        )
