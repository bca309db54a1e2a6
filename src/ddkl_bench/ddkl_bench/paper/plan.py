"""What the experiment consists of: its data, its methods and its size."""

import itertools
from dataclasses import dataclass
from enum import Enum
from pathlib import Path

import numpy as np

from ddkl.distributed.graph import Graph
from ddkl.episode import Episode
from ddkl.paper_settings import PaperSettings
from usv_sim.training_logs import SHARES, sail
from usv_sim.vessel import load_vessel

TRAINING_STEPS, TEST_STEPS = sum(SHARES.values()), 1000
RING = Graph.build(list(SHARES), "ring")


class Method(Enum):
    ONE_PASS = "DDKL-PT, one pass"
    ALTERNATING = "DDKL-PT, alternating"
    DKO = "Centralized DKO"
    MLP = "Centralized MLP"
    DEFAULT = "ddkl's default method"
    AFFINE = "Affine least squares"
    HOLD = "Velocity stays as it is"

    def models_kept(self, run: int) -> tuple[str, ...]:
        """The names of the models that later work reads: DKO's, and the first run's agents'."""
        if self is Method.DKO:
            return ("model",)
        return RING.names if run == 0 and self in ON_THE_RING else ()


DISTRIBUTED = (Method.ONE_PASS, Method.ALTERNATING)
ON_THE_RING = (*DISTRIBUTED, Method.DEFAULT)


@dataclass(frozen=True)
class Plan:
    """All runs learn from one trajectory, each from its own initial weights, as in the paper.

    Attributes:
        steps: The cap on each network's Adam steps.
        seconds: How long each boat has to reach the goal.
    """

    out: Path
    seed: int
    runs: int
    steps: int
    seconds: float

    @property
    def folder(self) -> Path:
        """Where finished work is kept. Its name holds all that learning depends on."""
        return self.out / f"seed-{self.seed}-steps-{self.steps}"

    def path(self, method: Method, run: int, name: str = "outcome") -> Path:
        return self.folder / f"run-{run + 1}" / method.name.lower() / f"{name}.safetensors"

    def settings(self, method: Method) -> PaperSettings:
        """One pass gets as many rounds of either step as all the alternating passes together."""
        usual = PaperSettings()
        lift_rounds = min(usual.lift_rounds, self.steps)
        passes = self.steps // lift_rounds
        if method is Method.ALTERNATING:
            return PaperSettings(passes=passes, lift_rounds=lift_rounds)
        matrix_rounds = passes * usual.matrix_rounds
        return PaperSettings(passes=1, matrix_rounds=matrix_rounds, lift_rounds=self.steps)


@dataclass(frozen=True, eq=False)
class Data:
    """The paper's cuts of one trajectory. Consecutive pieces share the sample between them."""

    training: Episode
    segments: dict[str, Episode]
    test: Episode

    @classmethod
    def sail(cls, seed: int) -> "Data":
        """The WAM-V from rest, under standard normal commands clipped to ±1."""
        shape = (TRAINING_STEPS + TEST_STEPS + 1, 2)
        log = sail(load_vessel("wamv"), np.random.default_rng(seed).normal(size=shape).clip(-1, 1))
        edges = itertools.pairwise(itertools.accumulate(SHARES.values(), initial=0))
        segments = {name: log[a : b + 1] for name, (a, b) in zip(SHARES, edges, strict=True)}
        return cls(log[: TRAINING_STEPS + 1], segments, log[TRAINING_STEPS:])
