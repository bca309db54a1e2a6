"""The evaluation and the report of a system that is no boat, in its own names and units."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ddkl.arrays import Array
from ddkl.episode import Episode
from ddkl.model import Model
from ddkl.scoring import Affine, Hold, Linear, Predictor, Windows, relative_errors
from ddkl.text import printable
from ddkl_cli.report.text import figure

STEPS = 30
PAST = 40  # samples from which any hidden states are found
MOST_WINDOWS = 2000
LINEAR, RELIFTED, HOLD, AFFINE = "Linear", "Relifted", "Hold", "Affine"
EXPLANATION = (
    "Linear lifts the state once and iterates z⁺ = A z + B w. Relifted lifts anew at each step.",
    "Hold keeps the state as it is. Affine is a straight line fitted to these very logs.",
)


@dataclass(frozen=True, eq=False)
class SystemEvaluation:
    """`errors` are (H, n) RMS errors by predictor, all on the same `windows`."""

    model: Model
    windows: Windows
    errors: dict[str, Array]

    @classmethod
    def of(cls, model: Model, episodes: Sequence[Episode]) -> Self:
        """At least one of `episodes` must have two samples."""
        longest = max(map(len, episodes))
        past = min(PAST, longest // 2) if model.hidden else 1
        windows = Windows.cut(episodes, min(STEPS, longest - past), past)
        windows = replace(windows, starts=windows.starts[:: 1 + len(windows) // MOST_WINDOWS])
        predictors: dict[str, Predictor] = {
            LINEAR: Linear(model),
            RELIFTED: model,
            HOLD: Hold(),
            AFFINE: Affine.fit(episodes),
        }
        return cls(model, windows, {name: windows.errors(p) for name, p in predictors.items()})

    @property
    def eigenvalues(self) -> np.typing.NDArray[np.complex128]:
        return np.linalg.eigvals(self.model.A).astype(np.complex128)

    @property
    def horizons(self) -> list[int]:
        """The steps ahead that a table shows."""
        return sorted({min(steps, self.windows.steps) for steps in (1, 3, 10, STEPS)})

    def rows(self) -> Iterator[tuple[str, str, list[str]]]:
        """By state and predictor: the errors at `horizons`, then all as a share of Hold's."""
        for index, state in enumerate(self.model.columns.states):
            for name, errors in self.errors.items():
                share = relative_errors(errors, self.errors[HOLD])[index]
                values = (*(errors[steps - 1, index] for steps in self.horizons), share)
                yield state, name, [figure(value) for value in values]

    def score(self, name: str) -> float:
        """The error over that of holding, as a mean over the states that change."""
        shares = relative_errors(self.errors[name], self.errors[HOLD])
        return float(np.nanmean(shares)) if not np.isnan(shares).all() else np.nan

    def remarks(self) -> Iterator[str]:
        sizes = sorted(abs(self.eigenvalues), reverse=True)
        largest = ", ".join(f"{size:.4f}" for size in sizes[:5])
        yield f"The largest of A's {len(sizes)} eigenvalues have the sizes {largest}."
        if sizes[0] > 1 + 1e-6:
            doubling = np.log(2) / np.log(sizes[0])
            yield f"Without relifting, a part of z doubles every {doubling:,.0f} steps."
        (low, high), states = self.model.velocity_range, self.windows.log.velocities
        outside = ((states < low) | (states > high)).mean(axis=0)
        for state, share in zip(self.model.columns.states, outside, strict=True):
            if share > 0.01:
                yield f"In {share:.0%} of the samples, {state} is outside the training data."
        if missing := self.model.origin.missing:
            yield f"The model lacks the data of {', '.join(missing)}."

    def describe(self) -> str:
        width = 2 + max(map(len, self.model.columns.states))
        heading = [*(f"after {steps}" for steps in self.horizons), "over hold"]
        scores = (f"{name.lower()} {figure(self.score(name))}" for name in self.errors)
        lines = [
            f"RMS error of {len(self.windows):,} predictions, by the steps ahead",
            *(
                f"{state:{width}}{name.lower():9}" + "".join(f"{cell:>12}" for cell in cells)
                for state, name, cells in [("", "", heading), *self.rows()]
            ),
            f"Score (lower is better): {', '.join(scores)}",
            *EXPLANATION,
            "",
            *self.remarks(),
        ]
        return "\n".join(map(printable, lines))
