"""A boat's own model, from that of its fleet or of its former self and a little data."""

from collections.abc import Sequence
from dataclasses import replace

from threadpoolctl import threadpool_limits

from ddkl.distributed.lock_step import learn_alone
from ddkl.episode import Episode
from ddkl.learning.default.stages import DefaultLearner, posterior_of
from ddkl.marine.thrusters import manoeuvring
from ddkl.model import Model


def refit(model: Model, episodes: Sequence[Episode], seed: int = 0) -> Model:
    """Adapt a model to a little new data of one boat, sampled at the model's step.

    What the data says nothing about is kept, as surely as before, so refits can be chained. The
    model moves as far as a payload or a sister boat would take it only where the data clearly calls
    for that. Data without manoeuvres leaves it as it is.

    Raises:
        InputError: The model is not the default method's, or was not read from its file.
    """
    posterior_of(model)
    if not manoeuvring(model, episodes, model.dt):
        return model
    with threadpool_limits(1):
        learner = DefaultLearner(episodes, model.dt, seed, model, kept=1.0)
        return replace(learner.model(learn_alone(learner)), origin=model.origin)
