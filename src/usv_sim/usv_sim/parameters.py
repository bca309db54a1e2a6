"""The simulator node's parameters."""

import math
from dataclasses import astuple
from typing import Self

from pydantic import Field, model_validator

from ddkl_ros.parameters import Parameters
from usv_sim.boat import Conditions, Triple
from usv_sim.mishaps import NO_MISHAP, Kind, Mishap, Side
from usv_sim.receiver import SensorErrors
from usv_sim.sensor import TYPICAL, Noise, Sensor
from usv_sim.vessel import STEP


class SimulatorParameters(Parameters, Conditions, SensorErrors):
    vessel: str = "wamv"
    """wamv, vrx_wamv, otter, blueboat, or a vessel's YAML file."""
    gazebo: bool = False
    """Let Gazebo move the hull, and publish its sensors on gps/fix and imu/data too."""
    start: tuple[float, ...] = (0.0, 0.0, 0.0)
    """x and y in m, and yaw in rad, for each boat."""
    boats: tuple[str, ...] | None = None
    """A name for each boat. The first has this node's namespace, and the others one within it."""
    seed: int = Field(0, ge=0)
    """The random seed of gusts, waves and the sensor's errors."""
    noise: float = Field(0.0, ge=0, le=100)
    """Sensor noise, in multiples of 0.02 m, 0.005 rad, 0.02 m/s and 0.005 rad/s. The odometry's
    covariance of x and y states this and gnss_drift."""
    odometry_rate: float = Field(1 / STEP, ge=1, le=1 / STEP)
    """Odometry messages a second."""
    latency: float = Field(0.0, ge=0, le=10)
    """Seconds between taking odometry and publishing it."""
    mishap: Kind = "none"
    """What goes wrong on the first boat, such as frozen_position or reversed_thruster."""
    mishap_start: float = Field(30.0, ge=0)
    """Seconds from the simulator's start until the mishap."""
    mishap_duration: float = Field(0.0, ge=0)
    """Seconds that the mishap lasts; 0 for good."""
    mishap_interval: float = Field(0.0, ge=0)
    """Seconds from one start of the mishap to the next; 0 for only once."""
    mishap_size: float | None = None
    """How bad the mishap is. SIZES in usv_sim/mishaps.py has the units and the defaults."""
    mishap_side: Side = "left"
    """The thruster that the mishap befalls: left, right or both."""
    lock_step: bool = False
    """Wait for the answer to each odometry message instead of for the clock. If a controller
    dies, all boats wait for up to 20 s, until DDS forgets it. Its boat then drifts."""
    real_time: bool = False
    """In lock step, wait for the clock as well."""
    track: str = ""
    """A CSV file for the first boat's true pose, velocity and commands at each step."""
    tracks: str = ""
    """A folder for a file like track for each of the named boats."""
    goal: tuple[float, ...] | None = None
    """x, y and yaw to publish on goal_pose, for each boat."""
    stay: float = Field(0.0, ge=0)
    """Exit with status 0 after this many seconds with every boat at its goal; 0 sails on. It goes
    by the odometry's pose, without its noise and the waves' motion."""
    time_limit: float = Field(0.0, ge=0)
    """Exit with status 1 this many seconds after the first thrust; 0 sails on."""

    @model_validator(mode="after")
    def _make_sense_together(self) -> Self:
        if self.stay and not self.goal:
            raise ValueError("the parameter stay needs a goal to stay at")
        names = self.boats or ()
        if len(set(names)) < len(names) or any(not name or "/" in name for name in names):
            raise ValueError("the parameter boats needs different names, without a slash")
        if self.tracks and not names:
            raise ValueError("the parameter tracks needs boats to name its files")
        for name, poses in ("start", self.start), ("goal", self.goal):
            if poses is not None and len(poses) != 3 * max(len(names), 1):
                raise ValueError(f"the parameter {name} needs x, y and yaw for each boat")
        weather = any(self.wind) or self.gust or self.wave_height
        if self.gazebo and (weather or self.mishap in ("aground", "payload")):
            raise ValueError(
                "with the parameter gazebo there are no wind, waves, ground or payload"
            )
        self.planned_mishap()
        return self

    def task_of(self, boat: int) -> tuple[Triple, Triple | None]:
        """Its start and its goal."""

        def pose(poses: tuple[float, ...]) -> Triple:
            x, y, yaw = poses[3 * boat : 3 * boat + 3]
            return x, y, yaw

        return pose(self.start), pose(self.goal) if self.goal else None

    def planned_mishap(self, boat: int = 0) -> Mishap:
        if boat:
            return NO_MISHAP
        duration, every = self.mishap_duration or math.inf, self.mishap_interval or math.inf
        return Mishap(
            self.mishap, self.mishap_start, duration, every, self.mishap_size, self.mishap_side
        )

    def sensor(self, boat: int = 0) -> Sensor:
        noise = Noise(*(self.noise * deviation for deviation in astuple(TYPICAL)))
        rate, seed = self.odometry_rate, self.seed + boat
        return Sensor(noise, rate, self.latency, seed, self, self.planned_mishap(boat))
