"""The default method: the whole fleet's robust multi-step loss, minimised by tracked gradients."""

from ddkl.learning.default.stages import DefaultLearner

__all__ = ["DefaultLearner"]
