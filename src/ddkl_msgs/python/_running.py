"""Running a node so that it can still publish while it is being stopped."""

import signal
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions

STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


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


@contextmanager
def ros_session(arguments: Sequence[str] | None = None) -> Iterator[Session]:
    """Start ROS with our own signal handlers: rclpy's close the context before a last publish."""
    session = Session()

    def stop(number: int, _frame: object) -> None:
        session.stop_signal = number

    previous = {number: signal.signal(number, stop) for number in STOP_SIGNALS}
    try:
        rclpy.init(
            args=None if arguments is None else list(arguments),
            signal_handler_options=SignalHandlerOptions.NO,
        )
        yield session
    finally:
        rclpy.try_shutdown()
        for number, handler in previous.items():
            signal.signal(number, handler)
