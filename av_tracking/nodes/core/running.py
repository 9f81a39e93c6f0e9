"""The life of a process: start ROS, run until Ctrl-C, finish, and exit without a traceback."""

import gc
import math
import signal
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import TypeVar

import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.signals import SignalHandlerOptions

from av_tracking.model.errors import InputError
from av_tracking.nodes.core import binding
from av_tracking.nodes.core.base import TICK, BaseNode
from av_tracking.nodes.core.waiting import wait_for_work
from av_tracking.runtime.exiting import at_exit, note_status
from av_tracking.runtime.heap import keep_heap

N = TypeVar("N", bound=BaseNode)

_SIGNALS = [signal.SIGINT, signal.SIGTERM]
if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # a closed terminal, unless under nohup
    _SIGNALS.append(signal.SIGHUP)

_ended = ExitStack()  # what is left to destroy of a session that has ended


class Session:
    """The nodes of this process, on one thread.

    A signal only sets ``stopping``. rclpy's own handler would shut ROS down at once, before the
    nodes have published what they hold.
    """

    def __init__(self) -> None:
        self.nodes: list[BaseNode] = []
        self.stopping = False
        self.executor = SingleThreadedExecutor()

    def add(self, node: BaseNode) -> None:
        self.nodes.append(node)
        self.executor.add_node(node)

    def stop(self, *_: object) -> None:
        self.stopping = True

    def spin(self) -> None:
        # rclpy's first log line takes a tenth of a second, which is best spent now.
        self.nodes[-1].get_logger().info("running; stop with Ctrl-C")
        gc.freeze()  # or every full collection would walk all that was imported, as input waits
        self.wait(lambda: False, math.inf)

    def serve(self, timeout: float) -> None:
        """Do the next thing that there is to do, waiting at most ``timeout`` seconds for one."""
        # A sound card wakes its node by a guard condition, which only the executor may wait for.
        if not binding.usable or any(True for node in self.nodes for _ in node.guards):
            self.executor.spin_once(timeout_sec=timeout)
        elif (work := wait_for_work(self.nodes, timeout)) is None:
            self.executor.spin_once(timeout_sec=0)
        else:
            for step in work:
                step()

    def wait(self, condition: Callable[[], bool], timeout: float) -> bool:
        """Spin until ``condition`` holds, for at most ``timeout`` seconds; say whether it does."""
        deadline = time.monotonic() + timeout
        while not condition():
            if self.stopping or (remaining := deadline - time.monotonic()) <= 0:
                return False
            self.serve(min(remaining, TICK))
        return True

    def destroy(self) -> None:
        self.executor.shutdown()
        for node in self.nodes:
            node.destroy_node()
        rclpy.try_shutdown()


@contextmanager
def ros_session(arguments: Sequence[str]) -> Iterator[Session]:
    """Its nodes are destroyed only when the process exits, after all else, and under a time limit.

    Destroying the last node can hang for ever. Fast DDS 2.14 and 3.2 give up telling a thread to
    stop if its shared memory stays locked for a second, and then wait for that thread.
    """
    _ended.close()
    try:
        rclpy.init(args=list(arguments), signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        reason = str(error).partition(", at ")[0].splitlines()[0]
        raise InputError(f"ROS does not start: {reason}; check what follows --ros-args") from None
    keep_heap()
    session = Session()
    for number in _SIGNALS:
        signal.signal(number, session.stop)
    try:
        yield session
    finally:
        for number in _SIGNALS:  # launch repeats a terminal's Ctrl-C
            signal.signal(number, signal.SIG_IGN)
        _ended.callback(session.destroy)
        at_exit(_ended.close)
        for node in session.nodes:
            node.close()


def run(kind: type[N], work: Callable[[N, Session], None] = lambda _, s: s.spin()) -> int:
    """Be the executable of one node; return its exit status."""
    try:
        with ros_session(sys.argv) as session:
            node = kind()
            session.add(node)
            work(node, session)
            node.poll()
            node.finish()
            node.report()
    except (InputError, OSError) as error:
        print(f"{kind.executable}: {error}", file=sys.stderr)
        return note_status(1)
    return note_status(0)
