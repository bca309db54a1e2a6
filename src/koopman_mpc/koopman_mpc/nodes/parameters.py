"""The parameters of the nodes that drive the thrusters."""

import math
from concurrent.futures import Executor
from typing import Literal, Self

import numpy as np
from pydantic import Field, PositiveFloat, model_validator

from ddkl.model import Model
from koopman_mpc.controller import Area, Controller, Settings
from koopman_mpc.guidance.geofence import Geofence
from koopman_mpc.io.parameters import OutputParameters
from koopman_mpc.safety.settings import LoopSettings


class LoopParameters(LoopSettings, OutputParameters):
    @model_validator(mode="after")
    def _spare_real_thrusters(self) -> Self:
        if self.lock_step and self.output != "message":
            raise ValueError("lock_step is for the simulator, so it needs the output message")
        if self.armed and self.output in ("mavros", "mavlink"):
            raise ValueError(f"the output {self.output} never starts armed; call the arm service")
        return self


class ExciteParameters(LoopParameters):
    max_command: float = Field(0.6, gt=0, le=1)
    """The largest command, ahead or astern."""
    radius: float = Field(20.0, ge=2)
    """Metres from where it was armed that the boat stays within."""
    duration: float = Field(300.0, gt=0)
    """Seconds of steering after which the pattern ends."""
    seed: int = Field(0, ge=0)
    """Of the random commands."""


class ControllerParameters(LoopParameters):
    model: str = ""
    """A model file; without one the controller waits for the model topic."""
    swap_while_armed: bool = False
    """Take a new model from the topic at once, instead of when next disarmed."""
    preset: Literal["default", "paper"] = "default"
    """The cost and horizon."""
    hold_radius: float | None = Field(None, ge=0.05, le=100)
    """Metres from the goal within which the boat may rest; by default the odometry decides."""
    path_speed: float = Field(1.0, gt=0, le=20)
    """The speed along a path, in m/s."""
    fence: tuple[float, ...] | None = None
    """The corners of a polygon to stay inside: x, y, x, y, ..."""
    obstacles: tuple[float, ...] | None = None
    """Circles to keep out of: x, y, radius, x, y, radius, ..."""
    clearance: float = Field(1.0, ge=0)
    """Metres between the boat's origin and the fence or an obstacle."""
    traffic: tuple[str, ...] | None = None
    """Odometry topics of other boats, or of anything else that moves, to keep clear of."""
    separation: float = Field(6.0, gt=0, le=1000)
    """Metres from the boat's origin to that of anything in traffic."""
    solve_timeout: float = Field(0.1, gt=0, le=0.25)
    """A solve that takes longer than this many seconds counts as failed."""
    label: str = ""
    """The boat's name in rviz; by default the end of its namespace."""
    number: int = Field(0, ge=0, le=1000)
    """Its place in the fleet, from 0, which gives it its colour in rviz."""
    hull: tuple[PositiveFloat, PositiveFloat] = (2.0, 1.0)
    """The length and the beam in metres that rviz draws, where no simulator does."""

    @model_validator(mode="after")
    def _shapes_are_whole(self) -> Self:
        if self.fence and (len(self.fence) % 2 or len(self.fence) < 6):
            raise ValueError("the parameter fence needs x and y for each of three corners or more")
        if self.obstacles and len(self.obstacles) % 3:
            raise ValueError("the parameter obstacles needs x, y and radius for each circle")
        if self.traffic and self.preset == "paper":
            raise ValueError("the paper preset knows of no traffic")
        Geofence(self.area(), self.clearance)  # refuses a bad one now, and not once a model comes
        return self

    def area(self) -> Area:
        fence = np.reshape(self.fence, (-1, 2)) if self.fence else None
        return Area(fence, np.reshape(self.obstacles or (), (-1, 3)))

    def controller(self, model: Model, searcher: Executor | None = None) -> Controller:
        settings = Settings(
            preset=self.preset,
            max_command=self.max_command,
            max_rate=self.max_rate or math.inf,
            clearance=self.clearance,
            hold_radius=self.hold_radius,
            separation=self.separation,
        )
        controller = Controller(model, settings, searcher=searcher)
        controller.set_area(self.area())
        return controller
