"""A fleet's agents on test hosts, each started as a user would start it."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from ddkl.fleet import Fleet
from ddkl.model import Model, load_model
from ddkl.output_folder import OutputFolder
from ddkl_bench.network.hosts import Host, Radio, hosts_on
from ddkl_ros.network import REACHING_OUT

TIME_LIMIT = 1200.0  # seconds, for any one thing that is waited for


@dataclass(frozen=True)
class Outcome:
    """How one agent ended. Where it failed there is no summary, and there may be no model."""

    status: int
    log: str
    summary: dict[str, Any]
    model: Model | None
    bytes_on_air: int


class HostedFleet:
    """Starts, kills and parts the agents, and follows what they print."""

    def __init__(self, fleet: Fleet, hosts: dict[str, Host], logs: Path, time_limit: float) -> None:
        self.fleet, self.hosts = fleet, hosts
        self._logs, self._time_limit = logs, time_limit
        self._running: dict[str, subprocess.Popen[bytes]] = {}

    def start(self, *names: str) -> None:
        unset = (*REACHING_OUT, "ROS_AUTOMATIC_DISCOVERY_RANGE", "ROS_LOG_DIR")
        environment = {key: value for key, value in os.environ.items() if key not in unset}
        for name in names:
            host = self.hosts[name]
            command = ["agent", self.fleet.path, name, "--out", host.disk]
            with (self._logs / name).open("ab") as log:
                self._running[name] = host.start(
                    [sys.executable, "-m", "ddkl_cli", *command],
                    env=environment | {"ROS_HOME": str(host.disk / "ros")},
                    stdout=log,
                    stderr=log,
                )

    def kill(self, name: str) -> None:
        self._running[name].kill()
        self._running.pop(name).wait()

    def partition(self, side: Collection[str]) -> None:
        """Let nothing pass between `side` and the others. An empty side heals the network."""
        for name, host in self.hosts.items():
            beyond = [other for other in self.hosts if (other in side) != (name in side)]
            host.ignore([self.hosts[other] for other in beyond])

    def log(self, name: str) -> str:
        """All that the agent has printed, through restarts."""
        return (self._logs / name).read_text(errors="replace")

    def wait_for(self, name: str, words: str, times: int = 1) -> None:
        """Wait until the agent has printed `words` that many times more."""
        process, times = self._running[name], times + self.log(name).count(words)
        self._wait(lambda: process.poll() is not None or self.log(name).count(words) >= times)
        if self.log(name).count(words) < times:
            raise ChildProcessError(f"{name} ended before it said {words!r}:\n{self.log(name)}")

    def finish(self) -> dict[str, Outcome]:
        """Wait until all agents have exited."""
        self._wait(lambda: all(process.poll() is not None for process in self._running.values()))
        return {name: self._outcome(name, host) for name, host in self.hosts.items()}

    def _wait(self, until: Callable[[], bool]) -> None:
        deadline = time.monotonic() + self._time_limit
        while not until():
            if time.monotonic() > deadline:
                logs = "\n".join(self.log(name)[-2000:] for name in self._running)
                raise TimeoutError(f"the agents are stuck after {self._time_limit:g} s:\n{logs}")
            time.sleep(0.05)

    def _outcome(self, name: str, host: Host) -> Outcome:
        folder = OutputFolder(host.files)
        summary = folder.summary_of(name)
        return Outcome(
            self._running[name].returncode,
            self.log(name),
            json.loads(summary.read_bytes()) if summary.exists() else {},
            load_model(folder.model) if folder.model.exists() else None,
            host.bytes_sent,
        )


@contextmanager
def hosted(fleet: Fleet, radio: Radio, time_limit: float = TIME_LIMIT) -> Iterator[HostedFleet]:
    """A host for each agent, with nothing started yet."""
    with TemporaryDirectory() as logs, hosts_on(radio, list(fleet.agents)) as hosts:
        yield HostedFleet(fleet, hosts, Path(logs), time_limit)
