"""The `ddkl` command."""

import os
import sys
from collections.abc import Sequence

from ddkl.errors import InputError
from ddkl.threads import ONE_THREAD
from ddkl_cli.dispatch import Command, dispatch

SUMMARIES = {
    "demo": "Five agents learn over DDS, then the controller steers the simulator",
    "inspect": "Say what was read from a log, and what would ruin a model",
    "learn": "Run all of a fleet's agents on this machine",
    "agent": "Run one agent of a fleet",
    "evaluate": "Show a model's prediction errors beside baselines",
    "control": "Run the controller node",
    "sim": "Run the simulator node",
    "record": "Write a native log from live topics",
    "excite": "Drive an identification pattern",
    "doctor": "Check the installation and the boat's topics",
    "policy": "Write a fleet's SROS2 access policy",
    "reproduce": "Run the paper's experiment",
    "bench": "Run a benchmark",
}
BENCHMARK_SUMMARIES = {
    "learning": "Accuracy, rounds and bytes against centralized learning and EDMD",
    "field": "Accuracy on real boats' logs",
    "fleet": "Large fleets and bad radios",
    "control": "Arrival, station keeping and path following",
    "tick": "Time per control tick against IPOPT and acados with the network inside",
}
COMMANDS = {
    name: Command(f"{'ddkl_bench' if name == 'reproduce' else 'ddkl_cli.commands'}.{name}", summary)
    for name, summary in SUMMARIES.items()
}
BENCHMARKS = {
    name: Command(f"ddkl_bench.{name}", summary) for name, summary in BENCHMARK_SUMMARIES.items()
}
INTERRUPTED, NOBODY_READS = 130, 141  # as a shell reports SIGINT and SIGPIPE


def main(words: Sequence[str] | None = None) -> int:
    words = sys.argv[1:] if words is None else words
    for variable, count in ONE_THREAD.items():
        os.environ.setdefault(variable, count)
    try:
        status = _run(words)
        sys.stdout.flush()
    except InputError as error:
        print(f"ddkl: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        return INTERRUPTED
    except BrokenPipeError:  # as under `| head`; Python flushes once more on its way out
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return NOBODY_READS
    return status


def _run(words: Sequence[str]) -> int:
    if list(words[:1]) == ["bench"]:
        return dispatch("ddkl bench", "Benchmarks.", BENCHMARKS, words[1:])
    summary = "Boats learn one Koopman model without pooling their logs, and steer with it."
    return dispatch("ddkl", summary, COMMANDS, words)
