"""Running described nodes as child processes that never outlive this one."""

import ctypes
import json
import os
import secrets
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from ddkl.agent import INCOMPLETE
from ddkl.errors import InputError
from ddkl.threads import ONE_THREAD
from ddkl_agent.description import NodeDescription
from ddkl_agent.launching import NAMESPACE
from ddkl_ros.network import local_environment

PR_SET_PDEATHSIG = 1
GRACE = 5.0  # seconds that a node has to stop before it is killed

Process = subprocess.Popen[bytes]


def new_namespace() -> str:
    return f"{NAMESPACE}_{secrets.token_hex(4)}"


@contextmanager
def running(
    nodes: Sequence[NodeDescription], namespace: str = "", verbose: bool = False
) -> Iterator[dict[str, Process]]:
    """Start the nodes on this machine, by default in a new namespace, and stop them at the end.

    Unless `verbose`, the first tells of its progress, and the others only of trouble.
    """
    namespace = namespace or new_namespace()
    environment = local_environment(os.environ) | ONE_THREAD
    line = "[{name}] {message}" if verbose else "  {message}"
    environment["RCUTILS_CONSOLE_OUTPUT_FORMAT"] = line
    processes: dict[str, Process] = {}
    terminate = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        for node in nodes:
            words = _command(node, namespace, "warn" if processes and not verbose else "info")
            processes[node.prefix + node.name] = spawn(words, env=environment)
        yield processes
    finally:
        stop(list(processes.values()))
        signal.signal(signal.SIGTERM, terminate)


def watch(processes: dict[str, Process], until: Callable[[], bool]) -> None:
    """Wait until something holds. Raises InputError where a node fails first."""
    while not until():
        for name, process in processes.items():
            if process.poll() not in (None, 0, INCOMPLETE):
                raise InputError(f"{name} has failed with status {process.returncode}")
        time.sleep(0.05)


def _command(node: NodeDescription, namespace: str, level: str) -> list[str]:
    module = f"nodes.{node.executable}" if node.package == "koopman_mpc" else "node"
    words = [sys.executable, "-P", "-m", f"{node.package}.{module}", "--ros-args"]
    words += ["-r", f"__ns:={node.namespace_within(namespace)}", "-r", f"__node:={node.name}"]
    for topic, target in node.remappings.items():
        words += ["-r", f"{topic}:={target}"]
    words += ["--log-level", level, "--disable-external-lib-logs"]
    for name, value in node.parameters.items():
        words += ["-p", f"{name}:={json.dumps(value, ensure_ascii=False)}"]
    return words


def spawn(words: Sequence[str], **options: Any) -> Process:
    """A child that gets SIGTERM when the calling thread ends."""
    prctl = ctypes.CDLL(None).prctl
    return subprocess.Popen(
        words,
        stdin=subprocess.DEVNULL,
        start_new_session=True,  # Ctrl-C is for us to pass on
        preexec_fn=lambda: prctl(PR_SET_PDEATHSIG, signal.SIGTERM),
        **options,
    )


def stop(processes: Sequence[Process]) -> None:
    for process in processes:
        process.terminate()
    deadline = time.monotonic() + GRACE
    for process in processes:
        try:
            process.wait(max(0.0, deadline - time.monotonic()))
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()
