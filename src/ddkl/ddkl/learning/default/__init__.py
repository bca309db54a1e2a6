"""The default method: the whole fleet's robust multi-step loss, minimised by Newton steps."""

from ddkl.learning.default.adaptation import refit
from ddkl.learning.default.stages import DefaultLearner

__all__ = ["DefaultLearner", "refit"]
