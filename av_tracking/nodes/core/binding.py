"""Our two uses of rclpy's private binding, which spare each message the executor's bookkeeping.

No release promises that the binding stays as it is. If it differs, ``usable`` turns false at the
first call, and from then on the executor delivers every message.
"""

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

usable = True


def take(subscription: Any) -> tuple[bytes, int] | None:
    """The next serialized message, and the wall time of its publication in nanoseconds."""
    if usable:
        with _attempt(), subscription.handle:
            if taken := subscription.handle.take_message(subscription.msg_type, True):
                return taken[0], taken[1]["source_timestamp"]
    return None


def wait(
    context: Any,
    subscriptions: Sequence[Any],
    timers: Sequence[Any],
    services: Sequence[Any],
    timeout: float,
) -> list[Any] | None:
    """The subscriptions and timers that are ready within ``timeout`` s; None if a service is."""
    with _attempt():
        from rclpy.impl.implementation_singleton import rclpy_implementation

        sizes = len(subscriptions), 0, len(timers), 0, len(services), 0
        wait_set = rclpy_implementation.WaitSet(*sizes, context.handle)
        for subscription in subscriptions:
            wait_set.add_subscription(subscription.handle)
        for timer in timers:
            wait_set.add_timer(timer.handle)
        for service in services:
            wait_set.add_service(service.handle)
        wait_set.wait(max(round(timeout * 1e9), 0))
        if not wait_set.get_ready_entities("service"):
            ready = {
                *wait_set.get_ready_entities("subscription"),
                *wait_set.get_ready_entities("timer"),
            }
            return [each for each in (*subscriptions, *timers) if each.handle.pointer in ready]
    return None


@contextmanager
def _attempt() -> Iterator[None]:
    global usable
    try:
        yield
    except (ImportError, AttributeError, TypeError, LookupError) as error:
        usable = False
        logging.warning("rclpy's binding has changed (%s), so its slower executor is used", error)
