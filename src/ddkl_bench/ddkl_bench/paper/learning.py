"""One run of one method: learn from the training data, and be scored on the test segment."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np

from ddkl.arrays import Array
from ddkl.distributed.lock_step import learn_together
from ddkl.learning.default import DefaultLearner
from ddkl.model import Model, load_model, save_model
from ddkl.scoring import Affine, Hold, Predictor, one_step_error
from ddkl_bench.paper.centralized import Trained, train_dko, train_mlp
from ddkl_bench.paper.distributed import train_ring
from ddkl_bench.paper.plan import RING, Data, Method, Plan
from ddkl_bench.paper.results import Outcome
from usv_sim.vessel import STEP


@dataclass(frozen=True)
class Averaged:
    """The mean of several agents' predictions, which is what the paper scores."""

    members: Collection[Predictor]

    def predict_many(self, velocities: Array, commands: Array) -> Array:
        return np.mean([m.predict_many(velocities, commands) for m in self.members], axis=0)


def learn(plan: Plan, method: Method, run: int) -> None:
    """Write the outcome, after the models that later work reads. DDKL-PT needs the run's DKO."""
    data, seed, settings = Data.sail(plan.seed), plan.seed + run, plan.settings(method)
    trained: Trained | None = None
    distances: dict[str, Array] = {}
    predictors: Mapping[str, Predictor]
    match method:
        case Method.ONE_PASS | Method.ALTERNATING:
            dko = load_model(plan.path(Method.DKO, run, "model"))
            predictors, trained, distances = train_ring(data, seed, settings, dko)
        case Method.DKO:
            model, trained = train_dko(data.training, STEP, seed, settings)
            predictors = {"model": model}
        case Method.MLP:
            perceptron, trained = train_mlp(data.training, seed, settings)
            predictors = {"model": perceptron}
        case Method.DEFAULT:
            learners = {n: DefaultLearner([log], STEP, seed) for n, log in data.segments.items()}
            predictors = {
                n: learners[n].model(s) for n, s in learn_together(RING, learners).items()
            }
        case Method.AFFINE:
            predictors = {"model": Affine.fit([data.training])}
        case Method.HOLD:
            predictors = {"model": Hold()}

    for name, predictor in predictors.items():
        if isinstance(predictor, Model) and name in method.models_kept(run):
            save_model(predictor, plan.path(method, run, name))
    Outcome(
        error=one_step_error(Averaged(predictors.values()), [data.test]),
        worst_error=max(one_step_error(each, [data.test]) for each in predictors.values()),
        steps=trained.steps if trained else math.nan,
        loss=trained.loss if trained else math.nan,
        distances=distances,
    ).write(plan.path(method, run))
