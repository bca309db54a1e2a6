"""The parameters of every node that drives the thrusters."""

from typing import Self

from pydantic import Field, model_validator

from koopman_mpc.thrusters.parameters import OutputParameters


class HelmParameters(OutputParameters):
    armed: bool = False
    """Arm as soon as all that steering needs is there, instead of through the arm service."""
    max_command: float = Field(1.0, gt=0, le=1)
    """The largest command, ahead or astern."""
    max_rate: float | None = Field(None, gt=0)
    """The largest change of a command per second; a stop is always instant."""
    world_frame: str | None = None
    """The frame that odometry and goals must be in; by default that of the first odometry."""
    odometry_timeout: float = Field(0.35, ge=0.05, le=2)
    """Thrust pauses when odometry is silent for, or older than, this many seconds."""
    max_jump: float = Field(1.5, gt=0)
    """A jump in position of more than this many metres disarms."""
    use_stamps: bool = True
    """False takes odometry as fresh when it arrives, for a source whose stamps are wrong."""
    lock_step: bool = False
    """Answer each odometry message of a simulator in lock step, and take its time."""

    @model_validator(mode="after")
    def _spare_real_thrusters(self) -> Self:
        if self.lock_step and self.output != "message":
            raise ValueError("lock_step is for the simulator, so it needs the output message")
        if self.armed and self.output == "mavros":
            raise ValueError("the output mavros never starts armed; call the arm service")
        return self
