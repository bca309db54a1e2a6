"""Running a whole fleet's algorithms in one process, in lock step and without faults."""

from collections.abc import Callable, Mapping

from ddkl.distributed.consensus import Group, run_alone
from ddkl.distributed.graph import Graph
from ddkl.distributed.rounds import Rounds, Share, State
from ddkl.distributed.trainer import Algorithm, Observer

Watcher = Callable[[State], None]


def learn_together(
    graph: Graph, algorithms: Mapping[str, Algorithm], watch: Watcher = lambda _: None
) -> dict[str, State]:
    """Each agent's finished state. `watch` sees each one's at the start, and after every stage."""
    running = {name: _stages(algorithms[name], Group(graph, name), watch) for name in graph.names}
    shares: dict[str, Share] = {}
    states: dict[str, State] = {}
    while not states:
        heard, shares = shares, {}
        for name, rounds in running.items():
            try:
                theirs = {other: heard[other] for other in graph.neighbours(name) if heard}
                shares[name] = (rounds.send(theirs) if heard else next(rounds)).as_sent_by(name)
            except StopIteration as stop:
                states[name] = stop.value
    return states


def learn_alone(algorithm: Algorithm, observe: Observer = lambda *_: None) -> State:
    return run_alone(_stages(algorithm, Group.alone(), lambda _: None, observe))


def _stages(
    algorithm: Algorithm, group: Group, watch: Watcher, observe: Observer = lambda *_: None
) -> Rounds[State]:
    state = algorithm.start()
    watch(state)
    while not state.finished:
        state = yield from algorithm.advance(state, group, observe)
        watch(state)
    return state
