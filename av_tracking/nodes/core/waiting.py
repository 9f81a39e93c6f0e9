"""Waiting for input without the executor, whose bookkeeping in Python each message would pay.

The executor, which still serves the parameters' services, would add about 8 % to the nodes' time.
"""

from collections.abc import Callable, Sequence

from av_tracking.nodes.core import binding
from av_tracking.nodes.core.base import BaseNode


def wait_for_work(nodes: Sequence[BaseNode], timeout: float) -> list[Callable[[], None]] | None:
    """What the nodes have to do, as soon as there is anything, or else after ``timeout`` seconds.

    None says that something is ready that only the executor can serve.
    """
    work: dict[object, Callable[[], None]] = {}
    for node in nodes:
        work |= {source.subscription: node.poll for source in node.inputs}
        work[node.timer] = node.tick
    every = (subscription for node in nodes for subscription in node.subscriptions)
    subscriptions = [each for each in every if each.callback_group.can_execute(each)]
    timers = [timer for node in nodes for timer in node.timers]
    services = [service for node in nodes for service in node.services]
    ready = binding.wait(nodes[0].context, subscriptions, timers, services, timeout)
    if ready is None or any(each not in work for each in ready):
        return None
    return list(dict.fromkeys(work[each] for each in ready))
