"""What to expect of fleets too large to run, and of slow radios."""

from dataclasses import dataclass

from ddkl.distributed.consensus import averaging_roots
from ddkl.distributed.graph import Graph
from ddkl_bench.network.runs import Run, graph_of

RADIO_RATE = 1e6  # bits per second


@dataclass(frozen=True)
class Estimate:
    agents: int
    rounds: int
    bytes_sent: int


def extrapolate(run: Run, shape: str, agents: int) -> Estimate:
    """The same data takes as many means in a fleet of any size; only their rounds differ."""
    growth = rounds_per_mean(graph_of(agents, shape)) / rounds_per_mean(graph_of(run.agents, shape))
    return Estimate(agents, round(growth * run.rounds), round(growth * run.bytes_sent))


def rounds_per_mean(graph: Graph) -> int:
    roots = averaging_roots(graph)
    return 2 * graph.radius if roots is None else len(roots)


def minutes_on_air(bytes_sent: float) -> float:
    """For the messages alone, without headers and repetitions."""
    return 8 * bytes_sent / RADIO_RATE / 60
