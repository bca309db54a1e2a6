"""A model measured on some logs."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ddkl.arrays import Array
from ddkl.episode import IDLE, Episode
from ddkl.marine.weather import Disturbances, estimate_disturbances
from ddkl.model import Model
from ddkl.scoring import (
    HORIZON,
    PAST,
    STRIDE,
    Affine,
    Hold,
    Predictor,
    Windows,
    field_windows,
    relative_errors,
)

MODEL, HOLD, AFFINE = "Model", "Hold", "Affine"
RANGE_MARGIN = 0.05  # of the training range's width
STEADY = 0.005  # of that width, as the RMS change over a window
WIDEST = 5.0  # m/s or rad/s: the most that such a width counts for, or bad logs would hide errors
COASTING_TIME = 20.0  # seconds


@dataclass(frozen=True, eq=False)
class Evaluation:
    """Prediction errors of a model and of the two trivial baselines, on the same windows.

    Attributes:
        windows: Those of the field score, or what comes closest in logs that are idle or short.
        errors: (H, 3) RMS errors for each of `MODEL`, `HOLD` and `AFFINE`. The affine baseline is
            fitted to the very logs that it is scored on.
        driven_seconds: How much of the logs has a thruster at work and is long enough to predict.
        warnings: What `check_log` says of the logs.
    """

    model: Model
    episodes: Sequence[Episode]
    windows: Windows
    errors: dict[str, Array]
    driven_seconds: float
    warnings: tuple[str, ...] = ()

    @classmethod
    def of(
        cls, model: Model, episodes: Sequence[Episode], most_windows: int | None = None
    ) -> "Evaluation":
        """At least one of `episodes` must have two samples."""
        windows = field_windows(episodes, model.dt)
        driven_seconds = len(windows) * STRIDE * model.dt
        if not windows:
            longest = max(map(len, episodes))
            steps = min(windows.steps, longest - 1)
            windows = Windows.cut(episodes, steps, min(PAST, longest - steps), STRIDE)
        if most_windows:
            every = math.ceil(len(windows) / most_windows)
            windows = replace(windows, starts=windows.starts[::every])
        return cls(model, episodes, windows, _errors(model, episodes, windows), driven_seconds)

    @property
    def log(self) -> Episode:
        return self.windows.log

    @property
    def horizons(self) -> Array:
        """(H,) the seconds ahead that each row of `errors` stands for."""
        return self.model.dt * np.arange(1, self.windows.steps + 1, dtype=np.float64)

    @property
    def table_rows(self) -> list[int]:
        """The rows of `errors` that a table shows: one step, then a quarter, half and all."""
        steps = (round(share * HORIZON / self.model.dt) for share in (0, 0.25, 0.5, 1))
        return sorted({min(max(step, 1), self.windows.steps) - 1 for step in steps})

    def relative(self, name: str) -> Array:
        """(3,) a predictor's error over that of holding; NaN for a velocity that is steady.

        Nothing beats holding on a steady velocity, so a small error there says nothing of a model.
        """
        width = np.ptp(self.model.velocity_range, axis=0).clip(max=WIDEST)
        held, missed = self.errors[HOLD].max(axis=0), self.errors[MODEL].max(axis=0)
        steady = (held < STEADY * width) & (missed < RANGE_MARGIN * width)
        return np.where(steady, np.nan, relative_errors(self.errors[name], self.errors[HOLD]))

    def score(self, name: str) -> float:
        """The mean of `relative` over the velocities that change; NaN if none does."""
        known = [ratio for ratio in self.relative(name) if not math.isnan(ratio)]
        return float(np.mean(known)) if known else math.nan

    @property
    def logged_range(self) -> Array:
        """(2, 3) the lowest and highest velocities."""
        return np.array([self.log.velocities.min(axis=0), self.log.velocities.max(axis=0)])

    @cached_property
    def disturbances(self) -> Disturbances:
        with np.errstate(all="ignore"):  # the model may be one that runs away
            return estimate_disturbances(self.model, *self.episodes)

    @cached_property
    def in_still_water(self) -> "Evaluation":
        """The same without the logs' current and waves, or this very one if they show none."""
        if not (self.disturbances.current.any() or self.disturbances.waves.any()):
            return self
        log = self.disturbances.removed_from(self.log)
        edges = itertools.accumulate(map(len, self.episodes), initial=0)
        episodes = [log[start:end] for start, end in itertools.pairwise(edges)]
        windows = replace(self.windows, log=log)
        errors = _errors(self.model, episodes, windows)
        return replace(self, episodes=episodes, windows=windows, errors=errors)

    @cached_property
    def outside(self) -> Array:
        """(3,) the share of samples that lie clearly outside what the model was trained on."""
        low, high = self.model.velocity_range
        margin = RANGE_MARGIN * (high - low)
        velocities = self.disturbances.removed_from(self.log).velocities
        return ((velocities < low - margin) | (velocities > high + margin)).mean(axis=0)

    @property
    def idle_share(self) -> float:
        return float((np.abs(self.log.commands) <= IDLE).all(axis=1).mean())

    @cached_property
    def eigenvalues(self) -> np.typing.NDArray[np.complex128]:
        return np.linalg.eigvals(self.model.A).astype(np.complex128)

    @cached_property
    def slows_down(self) -> bool:
        """Without thrust, the model loses speed from every corner of its training range.

        Predictions lift anew at each step, so this tells of stability, and A's eigenvalues do not.
        """
        model = self.model
        corners = np.array(list(itertools.product(*model.velocity_range.T)))
        no_thrust = np.zeros((len(corners), math.ceil(COASTING_TIME / model.dt), 2))
        with np.errstate(over="ignore", invalid="ignore"):
            final = model.predict_many(corners[:, None], no_thrust)[:, -1]
            before, after = np.linalg.norm(np.array([corners, final]) / model.scale, axis=-1)
        return bool((after <= before + 1e-9).all())


def _errors(model: Model, episodes: Sequence[Episode], windows: Windows) -> dict[str, Array]:
    predictors: dict[str, Predictor] = {MODEL: model, HOLD: Hold(), AFFINE: Affine.fit(episodes)}
    return {name: windows.errors(predictor) for name, predictor in predictors.items()}
