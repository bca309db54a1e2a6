"""Agreeing on sums, maxima and states while talking to graph neighbours only."""

import math
from collections.abc import Callable, Iterable, Mapping
from functools import lru_cache
from typing import TypeVar

import numpy as np

from ddkl.arrays import Array
from ddkl.distributed.graph import Graph
from ddkl.distributed.rounds import EMPTY, Rounds, Share, State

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

    def total(self, parameters: Array, values: Array) -> Rounds[Array]:
        """The sum of all agents' `values`, by whichever way takes fewer rounds.

        Mixing leaves its last bits different on each agent. It sends `parameters` along.
        """
        if (roots := averaging_roots(self.graph)) is None:
            return (yield from self.reduce(values, np.add))
        mean = values.ravel()
        for root in roots:
            theirs = yield Share(parameters, mean)
            mean = self.mix(mean, {name: other.auxiliary for name, other in theirs.items()}, root)
        return len(self) * mean.reshape(values.shape)

    def reduce(self, values: Array, merge: Callable[[Array, Array], Array]) -> Rounds[Array]:
        """All agents' `values` merged into one array of their size, the same on each to the bit.

        They climb a tree to the graph's centre, and the result comes back down. So an agent sends
        them at most twice, however large the fleet is.
        """
        parents, levels, merged = self.graph.parents, self.graph.levels, values.ravel()
        for level in levels[:0:-1]:
            theirs = yield Share(EMPTY, merged, senders=level)
            for name in self.neighbours:
                if name in level and parents[name] == self.name:
                    merged = merge(merged, theirs[name].auxiliary)
        for level in levels[1:]:
            theirs = yield Share(EMPTY, merged, senders={parents[name] for name in level})
            if self.name in level:
                merged = theirs[parents[self.name]].auxiliary
        return merged.reshape(values.shape)

    def in_own_place(self, value: float) -> Array:
        """A number for each agent: `value` for this one, and zero for the others."""
        return np.where([name == self.name for name in self.graph.names], float(value), 0.0)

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
        state = yield from self.elect(State(np.concatenate(arrays), EMPTY))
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
