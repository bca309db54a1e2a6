"""The parts that a controller is put together from: ddkl's own, or those of the paper."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ddkl.errors import InputError
from ddkl.model import Model
from koopman_mpc.estimation.tuning import Tuning, tune_for_weather, tune_to_trust_odometry
from koopman_mpc.mpc.cost import Weights
from koopman_mpc.mpc.horizon import Horizon
from koopman_mpc.mpc.paper_cost import PaperWeights
from koopman_mpc.mpc.problem import Problem
from koopman_mpc.plant.performance import Performance


@dataclass(frozen=True)
class Preset:
    """A choice of cost terms, horizon and filter.

    Attributes:
        period: Seconds between plans, which is also the span of a plan's first stage.
        duration: The seconds that a plan covers, for a boat of that performance.
        tune: Gives the Kalman filter's tuning.
        guided: Whether tasks give the references, weights and walls. If not, each stage has the
            goal as its reference, and there are no other tasks.
    """

    name: str
    problem: Problem
    period: float
    duration: Callable[[Performance], float]
    tune: Callable[[Model, Performance], Tuning]
    guided: bool

    def horizon(self, model: Model, performance: Performance) -> Horizon:
        """Stages that grow evenly in length, from one `period` on."""
        count = self.problem.stages
        last = 2 * self.duration(performance) / count - self.period
        return Horizon(model, performance, np.append(np.linspace(self.period, last, count), last))

    def require_guidance(self, lack: str) -> None:
        """Refuse what only a guided controller can do. `lack` ends the message."""
        if not self.guided:
            raise InputError(f"the {self.name} preset {lack}")


DEFAULT = Preset(
    name="default",
    problem=Problem(Weights(), stages=14, doublings=5, centring=0.5),
    period=0.2,
    duration=lambda performance: performance.horizon,
    tune=tune_for_weather,
    guided=True,
)
# Each of its 30 stages is one Euler step, after which the boat moves with its new velocity.
PAPER = Preset(
    name="paper",
    problem=Problem(PaperWeights(), stages=30, doublings=0, centring=0.0),
    period=0.02,
    duration=lambda _: 0.6,
    tune=tune_to_trust_odometry,
    guided=False,
)
PRESETS = {preset.name: preset for preset in (DEFAULT, PAPER)}
