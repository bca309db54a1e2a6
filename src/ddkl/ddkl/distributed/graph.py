"""Who talks to whom."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations, pairwise

import networkx as nx
import numpy as np

from ddkl.arrays import Array
from ddkl.errors import InputError

Edge = tuple[str, str]
MAX_AGENTS = 1000
SHAPES = ("ring", "line", "star", "complete")


@dataclass(frozen=True)
class Graph:
    """An undirected graph of agents. Names and edges are sorted, so that all number them alike."""

    names: tuple[str, ...]
    edges: tuple[Edge, ...]

    @classmethod
    def build(cls, names: Sequence[str], shape: str | Sequence[Sequence[str]]) -> "Graph":
        """Join `names`, in their order, by one of `SHAPES` or by a list of edges.

        Raises:
            InputError: An edge is not between two known agents, or the graph is not connected.
        """
        edges = _edges_of(shape, names) if isinstance(shape, str) else shape
        for edge in edges:
            if len(edge) != 2 or edge[0] == edge[1]:
                raise InputError(f"the edge {list(edge)} must name two different agents")
            if unknown := [name for name in edge if name not in names]:
                raise InputError(f"the edge {list(edge)} names {unknown[0]}, which is no agent")
        graph = cls(tuple(sorted(names)), tuple(sorted({(min(e), max(e)) for e in edges})))
        parts = sorted(sorted(part) for part in nx.connected_components(graph._network))
        if len(parts) > 1:
            listed = " and ".join("{" + ", ".join(part) + "}" for part in parts)
            raise InputError(f"the graph is not connected: its parts are {listed}")
        return graph

    def neighbours(self, name: str) -> tuple[str, ...]:
        return tuple(sorted(self._network[name]))

    def edge_index(self, one: str, other: str) -> int:
        return self.edges.index((min(one, other), max(one, other)))

    def part_around(self, name: str, without: Collection[Edge]) -> "Graph":
        """What `name` can still reach once the edges `without` are cut."""
        if not without:
            return self
        remaining = nx.restricted_view(self._network, [], list(without))
        reached = nx.node_connected_component(remaining, name)
        edges = tuple(e for e in self.edges if e[0] in reached and e not in without)
        return Graph(tuple(sorted(reached)), edges)

    @cached_property
    def diameter(self) -> int:
        """The rounds that news needs to reach everybody."""
        return int(nx.diameter(self._network, usebounds=True))

    @cached_property
    def radius(self) -> int:
        """The rounds that news from the centre needs."""
        return int(nx.radius(self._network, usebounds=True))

    @cached_property
    def parents(self) -> dict[str, str]:
        """For all but the first agent at the centre, its neighbour on a shortest way there."""
        (centre,) = self.levels[0]
        return dict(nx.bfs_predecessors(self._network, centre, sort_neighbors=sorted))

    @cached_property
    def levels(self) -> list[frozenset[str]]:
        """The agents by their distance from the first one at the centre."""
        centre = min(nx.center(self._network, usebounds=True))
        return list(map(frozenset, nx.bfs_layers(self._network, [centre])))

    @cached_property
    def metropolis_weights(self) -> Array:
        """(N, N), in the order of `names`: wᵢⱼ = 1 / (1 + max(dᵢ, dⱼ)), and rows sum to 1."""
        links = nx.to_numpy_array(self._network, nodelist=self.names)
        degrees = links.sum(axis=1)
        weights = links / (1 + np.maximum.outer(degrees, degrees))
        return weights + np.diag(1 - weights.sum(axis=1))

    @cached_property
    def _network(self) -> "nx.Graph[str]":
        network: nx.Graph[str] = nx.Graph()
        network.add_nodes_from(self.names)
        network.add_edges_from(self.edges)
        return network


def _edges_of(shape: str, names: Sequence[str]) -> list[Edge]:
    match shape:
        case "ring":
            return list(pairwise([*names, names[0]] if len(names) > 2 else names))
        case "line":
            return list(pairwise(names))
        case "star":
            return [(names[0], name) for name in names[1:]]
        case "complete":
            return list(combinations(names, 2))
    raise InputError(f"the graph must be {', '.join(SHAPES)} or a list of edges, not {shape!r}")
