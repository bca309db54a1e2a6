"""Deep Koopman learning for any system: z⁺ = A z + B w, with learned lifts of state and input."""

from ddkl.learning.koopman.learner import KoopmanLearner

__all__ = ["KoopmanLearner"]
