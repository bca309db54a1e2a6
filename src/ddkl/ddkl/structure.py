"""What a user may fix of a model, which learning otherwise chooses on held-out data."""

from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field

from ddkl.columns import BOAT, Columns
from ddkl.errors import InputError

MOST_COLUMNS = 50  # states, hidden ones too, and inputs; memory grows with the fourth power
LONGEST_WINDOW = 10_000

Steps = Annotated[int, Field(ge=1, le=LONGEST_WINDOW)]


class Structure(BaseModel):
    """Of a system that is no boat.

    Attributes:
        order: The number of states, measured and hidden together.
        past: The samples from which training finds the state.
        horizon: The steps that it then predicts.
    """

    model_config = ConfigDict(frozen=True)

    order: Annotated[int, Field(ge=1)] | None = None
    past: Steps | None = None
    horizon: Steps | None = None

    def check(self, columns: Columns) -> None:
        """Raises InputError where it does not suit the system, or the two are too large."""
        n, m = len(columns.states), len(columns.inputs)
        if columns == BOAT and self != Structure():
            raise InputError("order, past and horizon are for a system with states of its own")
        if (order := self.order or n) < n:
            raise InputError(f"order counts the {n} measured states too, so it cannot be {order}")
        if order + m > MOST_COLUMNS:
            raise InputError(
                f"there are {order} states and {m} inputs, and the limit is {MOST_COLUMNS} in all; "
                "reduce them first, for instance to their principal components"
            )
