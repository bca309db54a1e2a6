"""Running a node so that it can still publish while it is being stopped."""

import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from typing import Any, ClassVar

import rclpy
from rclpy.clock import Clock
from rclpy.clock_type import ClockType
from rclpy.executors import ConditionReachedException, SingleThreadedExecutor
from rclpy.impl.implementation_singleton import rclpy_implementation
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.signals import SignalHandlerOptions
from rclpy.utilities import try_shutdown

from ddkl_ros.network import chosen_environment

STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
BAD_ARGUMENTS = (
    ValueError,
    rclpy_implementation.RCLError,
    rclpy_implementation.UnknownROSArgsError,
)


class Session:
    """A live ROS context, and the stop signal that it has been sent, if any."""

    def __init__(self) -> None:
        self.stop_signal: int | None = None

    def spin(self, node: Node, until: Callable[[], bool] = lambda: False) -> None:
        """Serve the node's callbacks until a stop signal comes or `until()` holds."""
        executor = SingleThreadedExecutor()
        executor.add_node(node)
        try:
            while self.stop_signal is None and not until():
                executor.spin_once(timeout_sec=0.05)
        finally:
            executor.remove_node(node)
            executor.shutdown()

    def pace(self, node: "Program", period: float, tick: Callable[[], None]) -> None:
        """As `spin` with a timer for `tick`, at a fraction of the CPU.

        rclpy's executor builds its wait set anew each time it wakes. Here it sleeps on a second
        thread until a message comes. A tick and a callback never run at the same time.
        """
        executor, turn, ended = SingleThreadedExecutor(), threading.Lock(), threading.Event()
        executor.add_node(node)

        def serve() -> None:
            while not ended.is_set():
                with suppress(ConditionReachedException):
                    task, _, _ = executor.wait_for_ready_callbacks(None, None, ended.is_set)
                    with turn:
                        task()
                    task.result()  # raises what the callback raised

        with ThreadPoolExecutor(1) as thread:
            serving = thread.submit(serve)
            try:
                while self.stop_signal is None and node.exit_status is None and not serving.done():
                    with turn:
                        tick()
                    time.sleep(period - time.monotonic() % period)
            finally:
                ended.set()
                executor.wake()
        executor.remove_node(node)
        serving.result()


@contextmanager
def ros_session(arguments: Sequence[str] | None = None) -> Iterator[Session]:
    """Start ROS, on this machine alone unless DDKL_NETWORK says otherwise.

    The signal handlers are our own: rclpy's close the context before a last publish.
    """
    session, environment = Session(), dict(os.environ)
    _set_environment(chosen_environment(environment))

    def stop(number: int, _frame: object) -> None:
        session.stop_signal = number

    previous = {number: signal.signal(number, stop) for number in STOP_SIGNALS}
    # A launch holds Ctrl-C back until here, where it can no longer break into an import.
    signal.pthread_sigmask(signal.SIG_UNBLOCK, STOP_SIGNALS)
    try:
        rclpy.init(
            args=None if arguments is None else list(arguments),
            signal_handler_options=SignalHandlerOptions.NO,
        )
        yield session
    finally:
        try_shutdown()
        _set_environment(environment)
        for number, handler in previous.items():
            # `ros2 launch` repeats a Ctrl-C, which must not break into the exit that it caused.
            signal.signal(number, handler if session.stop_signal is None else signal.SIG_IGN)


def _set_environment(environment: Mapping[str, str]) -> None:
    for name in os.environ.keys() - environment.keys():
        del os.environ[name]
    os.environ.update(environment)


def enclave_arguments(node: Node) -> list[str]:
    """The ROS arguments that give a helper process the rights of `node`, under SROS2."""
    known = {
        tuple(names): its for *names, its in node.get_node_names_and_namespaces_with_enclaves()
    }
    return ["--enclave", known[node.get_name(), node.get_namespace()]]


class Program(Node):
    """A node that is the whole job of its process.

    Attributes:
        exit_status: Set it to end the process.
        status_when_stopped: The exit status where a signal ends it instead.
        cleanup: What is put on it is undone at the end, while the node can still publish.
    """

    name: ClassVar[str]

    def __init__(self, parameters: Mapping[str, Any]) -> None:
        given = [
            Parameter(key, value=value) for key, value in parameters.items() if value is not None
        ]
        super().__init__(self.name, parameter_overrides=given)
        self.exit_status: int | None = None
        self.status_when_stopped = 0
        self.cleanup = ExitStack()

    def start(self) -> None:
        """Declare parameters and make topics. A ValueError is a message for the user."""
        raise NotImplementedError

    def serve(self, session: Session) -> None:
        session.spin(self, until=lambda: self.exit_status is not None)

    def every(self, seconds: float, callback: Callable[[], None]) -> None:
        """A timer on the steady clock: simulated time can stop, and the wall clock can be set."""
        self.create_timer(seconds, callback, clock=Clock(clock_type=ClockType.STEADY_TIME))


def run_program(kind: type[Program], arguments: Sequence[str] | None = None, **flags: Any) -> int:
    """Start a node, serve it until it is done or told to stop, and return the exit status.

    `flags` that are not None override the parameters of the same names in `arguments`.
    """
    with ExitStack() as stack:
        try:
            session = stack.enter_context(ros_session(arguments))
            if session.stop_signal is not None:
                return 0
            node = kind(flags)
            stack.callback(node.destroy_node)
            stack.enter_context(node.cleanup)
            node.start()
        except BAD_ARGUMENTS as error:
            print(f"ddkl: {error}", file=sys.stderr)
            return 1
        node.serve(session)
        return node.status_when_stopped if node.exit_status is None else node.exit_status
