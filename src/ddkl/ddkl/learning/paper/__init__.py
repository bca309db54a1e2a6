"""DDKL-PT as Hao, Lu, Upadhyay and Mou published it."""

from ddkl.learning.paper.learner import PaperLearner

__all__ = ["PaperLearner"]
