"""Agreeing on sums, maxima and states while talking to graph neighbours only."""

import math
from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import TypeVar

import numpy as np

from ddkl.arrays import Array
from ddkl.distributed.graph import Graph
from ddkl.distributed.rounds import Rounds, Share, State

T = TypeVar("T")
TOLERANCE = 1e-10  # the share of the initial differences that may outlast an averaging


class Group:
    """The agents that are learning together, as one of them sees it."""

    def __init__(self, graph: Graph, name: str) -> None:
        self.graph = graph
        self.name = name
        self.neighbours = graph.neighbours(name)
        row = graph.metropolis_weights[graph.names.index(name)]
        self._weights = {other: row[graph.names.index(other)] for other in self.neighbours}

    @classmethod
    def alone(cls) -> "Group":
        return cls(Graph(("alone",), ()), "alone")

    def __len__(self) -> int:
        return len(self.graph.names)

    def mix(self, own: Array, theirs: Mapping[str, Array], root: float = 0.0) -> Array:
        """This agent's row of (W − root·I) x / (1 − root), with Metropolis weights W."""
        mixed = own.copy()
        for name, weight in self._weights.items():
            mixed += weight / (1 - root) * (theirs[name] - own)
        return mixed

    def average(self, share: Share) -> Rounds[Share]:
        """The mean of all agents' shares, by whichever way takes fewer rounds."""
        own = mean = share.flat
        if (roots := averaging_roots(self.graph)) is not None:
            for root in roots:
                theirs = yield share.like(mean)
                mean = self.mix(mean, {name: other.flat for name, other in theirs.items()}, root)
            return share.like(mean)
        # Sums climb a tree to the graph's centre, and their mean comes back down.
        parents = self.graph.parents
        children = [name for name in self.neighbours if parents.get(name) == self.name]
        for _ in range(self.graph.radius):
            theirs = yield share.like(mean)
            mean = sum((theirs[child].flat for child in children), own)
        share = share.like(mean / len(self))
        for _ in range(self.graph.radius):
            theirs = yield share
            share = theirs[parents[self.name]] if self.name in parents else share
        return share

    def total(self, parameters: Array, values: Array) -> Rounds[Array]:
        """The sum of all agents' `values`, sent along with `parameters`."""
        mean = yield from self.average(Share(parameters, values.ravel()))
        return len(self) * mean.auxiliary.reshape(values.shape)

    def maximum(self, parameters: Array, values: Array) -> Rounds[Array]:
        """The element-wise maximum of all agents' `values`, sent along with `parameters`."""
        largest = values.ravel()
        for _ in range(self.graph.diameter):
            theirs = yield Share(parameters, largest)
            largest = np.max([largest, *(share.auxiliary for share in theirs.values())], axis=0)
        return largest.reshape(values.shape)

    def elect(self, state: State) -> Rounds[State]:
        """The most advanced of all agents' states: the same on each, to the last bit."""

        def rank(share: Share) -> tuple[float, bytes, bytes]:
            return share.auxiliary[0], share.auxiliary.tobytes(), share.parameters.tobytes()

        best = state.to_share()
        for _ in range(self.graph.diameter):
            theirs = yield best
            best = max([best, *theirs.values()], key=rank)
        return State.from_share(best)

    def unify(self, *arrays: Array) -> Rounds[list[Array]]:
        """One agent's flat `arrays`, on all. Averaging leaves last bits that may tip a decision."""
        state = yield from self.elect(State(np.concatenate(arrays), np.empty(0)))
        return np.split(state.parameters, np.cumsum([len(part) for part in arrays[:-1]], dtype=int))


def run_alone(rounds: Rounds[T]) -> T:
    """Run the rounds of an agent that has no neighbours."""
    try:
        next(rounds)
        while True:
            rounds.send({})
    except StopIteration as stop:
        return stop.value


@lru_cache(maxsize=32)
def averaging_roots(graph: Graph) -> tuple[float, ...] | None:
    """The roots of a polynomial p with p(1) = 1 and p(W) = 11′/N: one round of mixing each.

    Plain mixing only tends to the mean. Taking W's other eigenvalues for roots reaches it exactly,
    on a ring of five in two rounds. None where that is slower than a tree, or rounding spoils it.
    """
    eigenvalues = np.linalg.eigvalsh(graph.metropolis_weights)[:-1].astype(np.float64)
    roots = eigenvalues[np.diff(eigenvalues, prepend=-np.inf) > 1e-9]
    if len(roots) > 2 * graph.radius:
        return None
    left_over = np.log((np.abs(eigenvalues[:, None] - roots) + 1e-14) / (1 - roots)).sum(axis=1)
    return tuple(_leja_order(roots)) if np.all(left_over < math.log(TOLERANCE)) else None


def _leja_order(roots: Array) -> Iterable[float]:
    """Each root as far as can be from those before, which keeps the partial products small."""
    distances = np.zeros(len(roots))
    for _ in roots:
        # Rounded, so that computers whose last bits differ still break ties alike.
        chosen = roots[np.argmax(distances.round(6))]
        with np.errstate(divide="ignore"):
            distances += np.log(np.abs(roots - chosen))
        yield float(chosen)
