"""The simulator node's parameters."""

from dataclasses import astuple
from typing import Self

from pydantic import Field, model_validator

from ddkl_ros.parameters import Parameters
from usv_sim.boat import Conditions
from usv_sim.sensor import TYPICAL, Noise, Sensor
from usv_sim.vessel import STEP


class SimulatorParameters(Parameters, Conditions):
    vessel: str = "wamv"
    """wamv, otter, blueboat, or a vessel's YAML file."""
    start: tuple[float, float, float] = (0.0, 0.0, 0.0)
    """x and y in m, and yaw in rad."""
    seed: int = Field(0, ge=0)
    """Of gusts and sensor noise."""
    noise: float = Field(0.0, ge=0, le=100)
    """Sensor noise, in multiples of 0.02 m, 0.005 rad, 0.02 m/s and 0.005 rad/s."""
    odometry_rate: float = Field(1 / STEP, ge=1, le=1 / STEP)
    """In Hz."""
    latency: float = Field(0.0, ge=0, le=10)
    """Seconds between taking odometry and publishing it."""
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
        if max(map(abs, self.current)) > 10 or max(map(abs, self.wind)) > 50:
            raise ValueError("a current over 10 m/s or a wind over 50 m/s cannot be simulated")
        return self

    def sensor(self) -> Sensor:
        noise = Noise(*(self.noise * deviation for deviation in astuple(TYPICAL)))
        return Sensor(noise, self.odometry_rate, self.latency, self.seed)
