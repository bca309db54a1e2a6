"""Running a whole fleet's algorithms in one process, in lock step and without faults."""

from collections.abc import Mapping

from ddkl.distributed.consensus import Group, run_alone
from ddkl.distributed.graph import Graph
from ddkl.distributed.rounds import Rounds, Share, State
from ddkl.distributed.trainer import Algorithm


def learn_together(graph: Graph, algorithms: Mapping[str, Algorithm]) -> dict[str, State]:
    """Each agent's finished state."""
    running = {name: _stages(algorithms[name], Group(graph, name)) for name in graph.names}
    shares: dict[str, Share] = {}
    states: dict[str, State] = {}
    while not states:
        heard, shares = shares, {}
        for name, rounds in running.items():
            try:
                theirs = {other: heard[other] for other in graph.neighbours(name) if heard}
                shares[name] = rounds.send(theirs) if heard else next(rounds)
            except StopIteration as stop:
                states[name] = stop.value
    return states


def learn_alone(algorithm: Algorithm) -> State:
    return run_alone(_stages(algorithm, Group.alone()))


def _stages(algorithm: Algorithm, group: Group) -> Rounds[State]:
    state = algorithm.start()
    while not state.finished:
        state = yield from algorithm.advance(state, group, lambda *_: None)
    return state
