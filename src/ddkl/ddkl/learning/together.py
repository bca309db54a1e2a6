"""Running a whole fleet's learners in one process, in lock step and without faults."""

from collections.abc import Callable, Mapping

from ddkl.graph import Graph
from ddkl.learning.consensus import Group
from ddkl.learning.learner import Learner, Observer, Progress, Rounds, Share, State


def learn_together(
    graph: Graph,
    learners: Mapping[str, Learner],
    observe: Callable[[str, Progress], None] = lambda name, progress: None,
) -> dict[str, State]:
    """Each agent's finished state."""

    def observer(name: str) -> Observer:
        return lambda progress: observe(name, progress)

    running = {n: _stages(learners[n], Group(graph, n), observer(n)) for n in graph.names}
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


def _stages(learner: Learner, group: Group, observe: Observer) -> Rounds[State]:
    state = learner.start()
    while not state.finished:
        state = yield from learner.advance(state, group, observe)
    return state
