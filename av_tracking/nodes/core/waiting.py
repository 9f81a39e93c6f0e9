"""Waiting for input without the executor, whose bookkeeping in Python each message would pay."""

from collections.abc import Sequence

from rclpy.impl.implementation_singleton import rclpy_implementation

from av_tracking.nodes.core.base import BaseNode


def wait_for_input(nodes: Sequence[BaseNode], timeout: float) -> list[BaseNode] | None:
    """The nodes that have urgent input, as soon as any has, or else after ``timeout`` seconds.

    None says that a timer, a service or another subscription is ready: those are the executor's.
    """
    ours = {each.subscription: node for node in nodes for each in node.inputs}
    every = (subscription for node in nodes for subscription in node.subscriptions)
    subscriptions = [each for each in every if each.callback_group.can_execute(each)]
    timers = [timer.handle for node in nodes for timer in node.timers]
    services = [service.handle for node in nodes for service in node.services]
    sizes = len(subscriptions), 0, len(timers), 0, len(services), 0
    wait_set = rclpy_implementation.WaitSet(*sizes, nodes[0].context.handle)
    for subscription in subscriptions:
        wait_set.add_subscription(subscription.handle)
    for timer in timers:
        wait_set.add_timer(timer)
    for service in services:
        wait_set.add_service(service)
    wait_set.wait(max(round(timeout * 1e9), 0))
    if wait_set.get_ready_entities("timer") or wait_set.get_ready_entities("service"):
        return None
    ready = wait_set.get_ready_entities("subscription")
    woken = {ours.get(each) for each in subscriptions if each.handle.pointer in ready}
    return None if None in woken else [node for node in nodes if node in woken]
