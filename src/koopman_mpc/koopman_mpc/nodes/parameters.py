"""The parameters of the nodes that drive the thrusters."""

import math
from typing import Any, ClassVar, Literal, Self

from pydantic import Field, PositiveFloat, model_validator

from koopman_mpc.controller import Settings
from koopman_mpc.io.area import AREA, IN_DEGREES, SHAPES, AreaParameters
from koopman_mpc.io.frames import NO_DATUM
from koopman_mpc.io.parameters import BoatParameters
from koopman_mpc.safety.settings import LoopSettings


class LoopParameters(LoopSettings, BoatParameters):
    changeable: ClassVar[tuple[str, ...]] = "max_command", "max_rate"

    hardware: bool | None = None
    """As boat.launch.py sets it: true refuses to start armed, and false drives only a simulator."""

    @model_validator(mode="before")
    @classmethod
    def _keep_a_simulation_off_real_thrusters(cls, given: dict[str, Any]) -> dict[str, Any]:
        """Here, since a parameter file that names the node overrules what a launch sets."""
        simulated = {"output": "message", "reversed": (False, False)}
        return given | simulated if given.get("hardware") is False else given

    @model_validator(mode="after")
    def _spare_real_thrusters(self) -> Self:
        if self.lock_step and self.output != "message":
            raise ValueError("lock_step is for the simulator, so it needs the output message")
        if self.lock_step and self.fix_topic:
            raise ValueError("lock_step answers odom, so it takes no fix_topic")
        if self.armed and self.hardware:
            raise ValueError("on hardware nothing starts armed; call the arm service instead")
        if self.armed and self.output == "mavlink":
            raise ValueError("the output mavlink never starts armed; call the arm service")
        return self


class ExciteParameters(LoopParameters):
    max_command: float = Field(0.6, gt=0, le=1)
    """The largest command, ahead or astern."""
    radius: float = Field(20.0, ge=2)
    """Metres from where it was armed that the boat stays within."""
    duration: float = Field(300.0, gt=0)
    """Seconds of steering after which the pattern ends."""
    seed: int = Field(0, ge=0)
    """The seed of the random commands."""


class ControllerParameters(LoopParameters, AreaParameters):
    changeable = *LoopParameters.changeable, "path_speed", "hold_radius", *AREA

    model: str = ""
    """A model file; without one the controller waits for the model topic."""
    accept_models: bool = False
    """Let the model topic replace the model file, when next disarmed."""
    swap_while_armed: bool = False
    """Let the model topic replace the model at once, even one from a file."""
    preset: Literal["default", "paper"] = "default"
    """The cost and horizon: default, or paper for the published controller."""
    hold_radius: float | None = Field(None, ge=0.05, le=100)
    """Metres from the goal within which the boat may rest; by default the odometry decides."""
    path_speed: float = Field(1.0, gt=0, le=20)
    """The speed along a path, in m/s."""
    accept_cmd_vel: bool = False
    """Let cmd_vel drive the boat."""
    cmd_vel_timeout: float = Field(0.5, ge=0.05, le=5)
    """Thrust ends when cmd_vel has driven the boat, and is silent for this many seconds."""
    traffic: tuple[str, ...] | None = None
    """Odometry topics of other boats, or of anything else that moves, to keep clear of."""
    separation: float = Field(6.0, gt=0, le=1000)
    """Metres from the boat's origin to that of anything in traffic."""
    solve_timeout: float = Field(0.1, gt=0, le=0.25)
    """A solve that takes longer than this many seconds counts as failed."""
    label: str = ""
    """The boat's name in rviz; by default the end of its namespace."""
    number: int = Field(0, ge=0, le=1000)
    """The boat's place in the fleet, from 0, which gives it its colour in rviz."""
    hull: tuple[PositiveFloat, PositiveFloat] = (2.0, 1.0)
    """The length and the beam in metres that rviz draws, where no simulator does."""

    @model_validator(mode="after")
    def _can_be_steered_by(self) -> Self:
        if self.preset == "paper":
            for name in (name for name in ("traffic", *SHAPES) if getattr(self, name)):
                raise ValueError(f"the paper preset knows of no {name}")
        if not self.expects_datum:
            for name in (name for name in IN_DEGREES if getattr(self, name)):
                raise ValueError(f"the parameter {name} is in degrees, and {NO_DATUM}")
        return self

    @property
    def takes_models(self) -> bool:
        """Whether the model topic has a say."""
        return not self.model or self.accept_models or self.swap_while_armed

    def settings(self) -> Settings:
        return Settings(
            preset=self.preset,
            max_command=self.max_command,
            max_rate=self.max_rate or math.inf,
            clearance=self.clearance,
            hold_radius=self.hold_radius,
            separation=self.separation,
        )
