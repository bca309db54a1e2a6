"""The settings of the loop, which are parameters of every node that drives the thrusters."""

from pydantic import BaseModel, ConfigDict, Field


class OdometrySettings(BaseModel):
    """Those that also matter to whoever only reads the odometry."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False, use_attribute_docstrings=True)

    world_frame: str | None = None
    """The frame that odometry must be in; by default that of the first odometry."""
    use_stamps: bool = True
    """False takes odometry as fresh when it arrives, for a source whose stamps are wrong."""


class LoopSettings(OdometrySettings):
    armed: bool = False
    """Arm as soon as all that steering needs is there, instead of through the arm service."""
    max_command: float = Field(default=1.0, gt=0, le=1)
    """The largest command, ahead or astern."""
    max_rate: float | None = Field(default=None, gt=0)
    """The largest change of a command per second; a stop is always instant."""
    odometry_timeout: float = Field(default=0.35, ge=0.05, le=2)
    """Thrust pauses when odometry is silent for, or older than, this many seconds."""
    max_jump: float = Field(default=1.5, gt=0)
    """A jump in position that lasts is a correction; one of more than this many metres disarms."""
    lock_step: bool = False
    """Answer each odometry message of a simulator in lock step, and take its time."""
