import networkx as nx
import numpy as np
import pytest

from ddkl.distributed.consensus import averaging_roots
from ddkl.distributed.curvature import pack, unpack
from ddkl.distributed.graph import SHAPES, Graph
from ddkl.distributed.lock_step import learn_together
from ddkl.distributed.rounds import State
from ddkl.errors import InputError


def graph_of(shape, size):
    names = [f"n{i}" for i in range(size)]
    if shape == "irregular":
        edges = nx.connected_watts_strogatz_graph(size, min(4, size), 0.5, seed=size).edges
        shape = [(names[a], names[b]) for a, b in edges]
    return Graph.build(names, shape)


GRAPHS = [(shape, size) for shape in (*SHAPES, "irregular") for size in (2, 5, 40)]


class Asking:
    def __init__(self, value):
        self.value = np.array([value])

    def start(self):
        return State(self.value, np.empty(0))

    def advance(self, state, group, observe):
        total = yield from group.total(self.value, self.value)
        largest = yield from group.maximum(self.value, self.value)
        (chosen,) = yield from group.unify(self.value)
        return State(np.r_[total, largest], chosen, finished=True)


@pytest.mark.parametrize(("shape", "size"), [*GRAPHS, ("ring", 1), ("ring", 100)])
def test_all_agents_find_the_sum_and_the_maximum_and_elect_one_value(shape, size):
    graph, values = graph_of(shape, size), np.random.default_rng(0).normal(size=size)
    states = learn_together(graph, dict(zip(graph.names, map(Asking, values), strict=True)))
    for state in states.values():
        assert state.parameters == pytest.approx([values.sum(), values.max()], abs=1e-8)
    assert len({state.auxiliary[0] for state in states.values()}) == 1


@pytest.mark.parametrize(("shape", "size"), GRAPHS)
def test_metropolis_weights_are_doubly_stochastic_and_follow_the_edges(shape, size):
    graph = graph_of(shape, size)
    weights = graph.metropolis_weights
    assert weights == pytest.approx(weights.T)
    assert weights.sum(axis=0) == pytest.approx(1)
    assert weights.min() >= 0
    assert np.count_nonzero(np.triu(weights, 1)) == len(graph.edges)


def test_a_ring_of_five_averages_in_two_rounds():
    assert len(averaging_roots(graph_of("ring", 5))) == 2


def test_a_graph_in_parts_is_refused_with_their_names():
    with pytest.raises(InputError, match=r"\{a, b\} and \{c, d\} and \{e\}"):
        Graph.build("abcde", [("a", "b"), ("d", "c")])


def test_a_packed_curvature_keeps_its_small_eigenvalues_positive():
    rows = np.random.default_rng(0).normal(size=(60, 100)) * np.logspace(-3, 4, 100)
    matrix, roots = rows.T @ rows, np.linalg.norm(rows, axis=0)
    packed = pack(matrix)
    assert len(packed) < 0.14 * matrix.size
    scaled, exact = (each / np.outer(roots, roots) for each in (unpack(packed, 100), matrix))
    assert scaled == pytest.approx(exact, abs=1e-3)
    assert np.linalg.eigvalsh(scaled).min() > -1e-12
