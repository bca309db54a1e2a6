"""The `paper:` section of a fleet file."""

from typing import Literal

from pydantic import BaseModel, ConfigDict, Field


class PaperSettings(BaseModel):
    """The choices that `method: paper` leaves open.

    Attributes:
        passes: How often Step 1 and then Step 2 run. Algorithm 1 as printed has one pass.
        matrix_rounds: The rounds of Step 1 in each pass, S.
        lift_rounds: The rounds of Step 2 in each pass, S̄.
        step: Step 2 moves by Adam, or by the gradient times `learning_rate` / √(round).
        stop_loss: Learning ends early once the agents' mean loss is this low.
        weighting: As published, Step 1 counts all samples alike and Step 2 all agents.
            `consistent` has Step 1 count all agents alike too, as the objective does.
    """

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    passes: int = Field(default=20, ge=1)
    matrix_rounds: int = Field(default=250, ge=1)
    lift_rounds: int = Field(default=50, ge=1)
    step: Literal["adam", "diminishing"] = "adam"
    learning_rate: float = Field(default=1e-4, gt=0)
    stop_loss: float = Field(default=7e-6, ge=0)
    weighting: Literal["published", "consistent"] = "published"
