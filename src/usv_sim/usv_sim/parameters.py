"""The simulator node's parameters."""

import math
from dataclasses import astuple
from typing import Self

from pydantic import Field, model_validator

from ddkl_ros.parameters import Parameters
from usv_sim.boat import Conditions
from usv_sim.mishaps import Kind, Mishap, Side
from usv_sim.receiver import SensorErrors
from usv_sim.sensor import TYPICAL, Noise, Sensor
from usv_sim.vessel import STEP


class SimulatorParameters(Parameters, Conditions, SensorErrors):
    vessel: str = "wamv"
    """wamv, otter, blueboat, or a vessel's YAML file."""
    start: tuple[float, float, float] = (0.0, 0.0, 0.0)
    """x and y in m, and yaw in rad."""
    seed: int = Field(0, ge=0)
    """Of gusts, waves and the sensor's errors."""
    noise: float = Field(0.0, ge=0, le=100)
    """Sensor noise, in multiples of 0.02 m, 0.005 rad, 0.02 m/s and 0.005 rad/s."""
    odometry_rate: float = Field(1 / STEP, ge=1, le=1 / STEP)
    """In Hz."""
    latency: float = Field(0.0, ge=0, le=10)
    """Seconds between taking odometry and publishing it."""
    mishap: Kind = "none"
    """What goes wrong, such as frozen_position or reversed_thruster."""
    mishap_start: float = Field(30.0, ge=0)
    """Seconds from the simulator's start until it does."""
    mishap_duration: float = Field(0.0, ge=0)
    """Seconds that it lasts; 0 for good."""
    mishap_interval: float = Field(0.0, ge=0)
    """Seconds from one time to the next; 0 for only once."""
    mishap_size: float | None = None
    """How bad it is, where that can vary; by default a usual size."""
    mishap_side: Side = "left"
    """The thruster that it befalls: left, right or both."""
    lock_step: bool = False
    """Wait for the answer to each odometry message instead of for the clock."""
    track: str = ""
    """A CSV file for the pose, velocity and commands of each step."""
    goal: tuple[float, float, float] | None = None
    """x, y and yaw to publish on goal_pose."""
    stay: float = Field(0.0, ge=0)
    """Exit with status 0 after this many seconds at that goal; 0 sails on."""
    time_limit: float = Field(0.0, ge=0)
    """Exit with status 1 this many seconds after the first thrust; 0 sails on."""

    @model_validator(mode="after")
    def _make_sense_together(self) -> Self:
        if self.stay and not self.goal:
            raise ValueError("the parameter stay needs a goal to stay at")
        self.planned_mishap()
        return self

    def planned_mishap(self) -> Mishap:
        duration, every = self.mishap_duration or math.inf, self.mishap_interval or math.inf
        return Mishap(
            self.mishap, self.mishap_start, duration, every, self.mishap_size, self.mishap_side
        )

    def sensor(self) -> Sensor:
        noise = Noise(*(self.noise * deviation for deviation in astuple(TYPICAL)))
        return Sensor(
            noise, self.odometry_rate, self.latency, self.seed, self, self.planned_mishap()
        )
