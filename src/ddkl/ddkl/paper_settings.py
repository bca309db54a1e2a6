"""The `paper:` section of a fleet file."""

from pydantic import BaseModel, ConfigDict


class PaperSettings(BaseModel):
    """The choices that `method: paper` leaves open."""

    model_config = ConfigDict(extra="forbid", frozen=True)
