"""The default method: the whole fleet's robust multi-step loss, minimised by Newton steps."""

from ddkl.learning.default.stages import DefaultLearner, refit

__all__ = ["DefaultLearner", "refit"]
