"""Waiting for input without the executor, whose bookkeeping in Python each message would pay.

The executor, which still serves timers and services, would add about 8 % to the nodes' time.
"""

from collections.abc import Sequence

from av_tracking.nodes.core import binding
from av_tracking.nodes.core.base import BaseNode


def wait_for_input(nodes: Sequence[BaseNode], timeout: float) -> list[BaseNode] | None:
    """The nodes that have urgent input, as soon as any has, or else after ``timeout`` seconds.

    None says that a timer, a service or another subscription is ready: those are the executor's.
    """
    ours = {each.subscription: node for node in nodes for each in node.inputs}
    every = (subscription for node in nodes for subscription in node.subscriptions)
    subscriptions = [each for each in every if each.callback_group.can_execute(each)]
    timers = [timer for node in nodes for timer in node.timers]
    services = [service for node in nodes for service in node.services]
    ready = binding.wait(nodes[0].context, subscriptions, timers, services, timeout)
    if ready is None or any(each not in ours for each in ready):
        return None
    woken = {ours[each] for each in ready}
    return [node for node in nodes if node in woken]
