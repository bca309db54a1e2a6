"""The parameters that say what the boat has: its thruster output, and its sensors."""

import math
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from ddkl.arrays import Array
from ddkl_ros.parameters import Parameters, Topic
from koopman_mpc.io.geodesy import Datum
from koopman_mpc.safety.settings import OdometrySettings

Latitude = Annotated[float, Field(ge=-90, le=90)]
Longitude = Annotated[float, Field(ge=-180, le=180)]


class SensorParameters(OdometrySettings, Parameters):
    fix_topic: Topic = ""
    """A NavSatFix topic. It ties odom to the Earth, or with imu_topic takes odom's place."""
    imu_topic: Topic = ""
    """An Imu topic with the orientation in ENU, from which and fix_topic odometry is made."""
    antenna: tuple[float, ...] = Field((0.0, 0.0), min_length=2, max_length=3)
    """Metres ahead, to port and perhaps up from the boat's origin to the receiver's antenna."""
    yaw_offset: float = Field(0.0, ge=-math.tau, le=math.tau)
    """Radians added to the IMU's yaw, which then has to be 0 to the true east."""
    datum: tuple[Latitude, Longitude] | None = None
    """The latitude and longitude of the world frame's origin."""

    @model_validator(mode="after")
    def _sensors_fit_together(self) -> Self:
        if self.imu_topic and self.fix_topic in ("", self.imu_topic):
            raise ValueError("the parameter imu_topic needs fix_topic too, and another topic there")
        if self.datum and self.fix_topic and not self.imu_topic:
            raise ValueError("datum and fix_topic would both say where odom is; set only one")
        return self

    def fixed_datum(self) -> Datum | None:
        return self.datum and Datum(*self.datum)

    def lever(self) -> Array:
        """(3,) the antenna in the body's frame."""
        return np.array([*self.antenna, 0.0][:3])


class OutputParameters(Parameters):
    output: Literal["message", "float64", "mavlink"] = "message"
    """message (thruster_command), float64 (a topic each), or mavlink (ArduRover's RC override)."""
    mavlink_url: str = ""
    """mavlink: where the autopilot is, such as udpin:127.0.0.1:14550."""
    mavlink_system: int = Field(0, ge=0, le=255)
    """mavlink: the autopilot's system id; 0 takes the only one on the link."""
    mavlink_key: str = ""
    """mavlink: a file with the autopilot's signing passphrase, or with its key in hex."""
    on_failure: Literal["HOLD", "LOITER", "RTL"] = "HOLD"
    """mavlink: the autopilot's mode after ddkl itself has failed: HOLD, LOITER or RTL."""
    thrust_scale: float = Field(1.0, gt=0)
    """float64: the value that stands for a command of 1."""
    reversed: tuple[bool, bool] = (False, False)
    """Whether the left and the right thruster run the other way. Not with the output message."""

    @model_validator(mode="after")
    def _output_has_what_it_needs(self) -> Self:
        if self.output == "message" and any(self.reversed):
            raise ValueError("the parameter reversed needs another output than message")
        if self.output == "mavlink" and not self.mavlink_url:
            raise ValueError("the output mavlink needs the parameter mavlink_url")
        return self

    def directed(self, commands: tuple[float, ...]) -> list[float]:
        sides = zip(commands, self.reversed, strict=True)
        return [0.0 - command if flipped else command for command, flipped in sides]


class BoatParameters(SensorParameters, OutputParameters):
    @model_validator(mode="after")
    def _one_source_of_odometry(self) -> Self:
        if self.output == "mavlink" and self.fix_topic:
            raise ValueError("the output mavlink brings its own position, so it takes no fix_topic")
        return self

    @property
    def expects_datum(self) -> bool:
        """Whether it is known where on Earth the boat is, or will be."""
        return bool(self.datum or self.fix_topic or self.output == "mavlink")
