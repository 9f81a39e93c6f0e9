"""Subscriptions that adapt to their publishers and shed overload, and counted publishers."""

import struct
import time
from collections.abc import Callable, Collection, Iterator
from typing import Any, NamedTuple

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.subscription import Subscription

from av_tracking.model.errors import InputError
from av_tracking.model.health import Health
from av_tracking.nodes.core import binding
from av_tracking.nodes.core.interfaces import Topic, message_class
from av_tracking.nodes.core.serialization import deserialized

try:
    from rclpy.event_handler import PublisherEventCallbacks, SubscriptionEventCallbacks
except ImportError:  # Humble
    from rclpy.qos_event import PublisherEventCallbacks, SubscriptionEventCallbacks

DEPTH = 400  # messages that DDS holds for a topic; the most that Fast DDS allows by default
LARGE_DEPTH = 10  # the same for images
KEPT = 2  # newest messages that are served even in overload, as jitter alone makes pairs
_HAS_INFO = hasattr(Subscription, "CallbackType")  # Humble tells a callback only the message


class _Unwatched(ReentrantCallbackGroup):
    """A callback group that the executor ignores, which saves it 0.3 ms for each member."""

    def can_execute(self, entity: object) -> bool:
        return not binding.usable


def _resolved(node: Node, topic: str) -> str:
    try:
        return str(node.resolve_topic_name(topic))
    except RuntimeError:
        raise InputError(
            f"{topic!r} is no valid topic name; use letters, digits, _ and / in the rig"
        ) from None


def _stamp(data: bytes) -> float:
    """The seconds in a serialized message's header, which follows four bytes that name the CDR."""
    head = data[:12].ljust(12, b"\0")
    whole, nanoseconds = struct.unpack_from("<iI" if head[1] & 1 else ">iI", head, 4)
    return float(whole + nanoseconds * 1e-9)


_Taken = tuple[bytes, int]  # a serialized message, and when it was sent in nanoseconds


class _Terms(NamedTuple):
    type: str
    reliable: bool = True
    latched: bool = False

    def profile(self, depth: int) -> QoSProfile:
        profile = QoSProfile(depth=depth, reliability=ReliabilityPolicy.RELIABLE)
        if not self.reliable:
            profile.reliability = ReliabilityPolicy.BEST_EFFORT
        if self.latched:
            profile.durability = DurabilityPolicy.TRANSIENT_LOCAL
        return profile


class Input:
    """A subscription to whichever of ``types`` the topic turns out to have.

    It is reliable, which large messages need, unless a publisher is best-effort; ``latched`` asks
    for earlier messages too, if the publishers keep them. Messages are taken serialized, so that
    a skipped one costs nothing and a damaged one can be counted. Those that start with a header
    can be skipped by their stamp: they are only counted unless ``wanted(stamp)``. Overload is shed
    after ``backlog()`` seconds. Without ``wake``, messages wait until they are taken. ``expected``
    says that silence is a fault. ``sent`` is when the message that is being served was published,
    by the wall clock of its publisher's host. It is subscribed only while ``needed()``.
    """

    def __init__(
        self,
        node: Node,
        topic: str,
        types: Collection[str],
        receive: Callable[[Any], None],
        wake: Callable[[], None] | None,
        backlog: Callable[[], float],
        *,
        depth: int = DEPTH,
        latched: bool = False,
        expected: bool = False,
        wanted: Callable[[float], bool] | None = None,
        needed: Callable[[], bool] = lambda: True,
    ) -> None:
        self.topic = _resolved(node, topic)
        self.receive, self.expected = receive, expected
        self.count, self.sent = 0, 0.0
        self.last_heard = time.monotonic()
        self._terms = _Terms("")
        self._node, self._types, self._wake, self._backlog = node, types, wake, backlog
        self._name, self._depth, self._latched, self._wanted = topic, depth, latched, wanted
        self._needed = needed
        self.subscription: Any = None
        self._waiting: list[_Taken] = []
        if len(types) == 1 and not latched and needed():
            self._subscribe(_Terms(next(iter(types))))

    @property
    def type(self) -> str:
        return self._terms.type

    def connect(self) -> None:
        """Follow the topic's present publishers."""
        if not self._needed():
            self._unsubscribe()
            return
        publishers = self._node.get_publishers_info_by_topic(self.topic)
        usable = [each for each in publishers if each.topic_type in self._types]
        if publishers and not usable:
            raise InputError(
                f"topic {self.topic} is {publishers[0].topic_type}; "
                f"name a topic of one of: {', '.join(self._types)}"
            )
        if usable:
            kinds = [each.topic_type for each in usable]
            offers = [each.qos_profile for each in usable]
            kept = all(offer.durability == DurabilityPolicy.TRANSIENT_LOCAL for offer in offers)
            terms = _Terms(
                self.type if self.type in kinds else kinds[0],
                reliable=all(offer.reliability == ReliabilityPolicy.RELIABLE for offer in offers),
                latched=self._latched and kept,
            )
            if terms != self._terms:
                self._subscribe(terms)

    def take(self, health: Health) -> Iterator[Any]:
        """The messages that are waiting now, or only the newest once they have taken too long."""
        if self.subscription is None:
            return
        batch, self._waiting = self._waiting, []
        while len(batch) <= self._depth and (taken := binding.take(self.subscription)):
            batch.append(taken)
        if not batch:
            return
        self.count += len(batch)
        self.last_heard = time.monotonic()
        if len(batch) >= self._depth and not self._latched:
            health.drop("overflowing queues")
        for data, sent in self._in_time(batch, health):
            self.sent = sent * 1e-9
            if self._wanted and not self._wanted(_stamp(data)):
                continue
            try:
                message = deserialized(data, self.type)
            except (RuntimeError, ValueError, MemoryError):
                health.drop("unreadable messages")
            else:
                yield message

    def _in_time(self, batch: list[_Taken], health: Health) -> Iterator[_Taken]:
        deadline = self.last_heard + self._backlog()
        for done, taken in enumerate(batch[:-KEPT]):
            if time.monotonic() >= deadline:
                health.drop("messages in overload", len(batch) - KEPT - done)
                break
            yield taken
        yield from batch[-KEPT:]

    def _unsubscribe(self) -> None:
        if self.subscription is not None:
            self._node.destroy_subscription(self.subscription)
        self.subscription, self._terms, self._waiting = None, _Terms(""), []

    def _subscribe(self, terms: _Terms) -> None:
        message = message_class(terms.type)
        self._unsubscribe()
        try:
            self.subscription = self._node.create_subscription(
                message,
                self._name,
                self._arrive if _HAS_INFO else lambda data: self._arrive(data, {}),
                terms.profile(self._depth),
                callback_group=None if self._wake else _Unwatched(),
                event_callbacks=SubscriptionEventCallbacks(use_default_callbacks=False),
                raw=True,
            )
        except RuntimeError:  # another node of this process may still hold the topic's old type
            raise InputError(f"cannot subscribe to {self.topic} as {terms.type} yet") from None
        self._terms = terms

    def _arrive(self, data: bytes, info: dict[str, Any]) -> None:
        self._waiting.append((data, info.get("source_timestamp") or time.time_ns()))
        if self._wake:
            self._wake()


class Output:
    """A reliable publisher, which suits every subscriber. It notes its messages' latencies."""

    def __init__(
        self, node: Node, topic: Topic, now: Callable[[], float], depth: int = DEPTH
    ) -> None:
        self.topic = _resolved(node, topic.name)
        # Every event callback is one more thing that the executor waits on, for each message.
        events = PublisherEventCallbacks(use_default_callbacks=False)
        profile = _Terms(topic.type, latched=topic.latched).profile(depth)
        self.publisher = node.create_publisher(
            message_class(topic.type), topic.name, profile, event_callbacks=events
        )
        self.count = 0
        self.latency: float | None = None  # the greatest since it was last cleared
        self._now = now

    @property
    def subscribers(self) -> int:
        return int(self.publisher.get_subscription_count())

    def publish(self, message: Any, stamp: float | None = None) -> None:
        """``message`` may be serialized. ``stamp`` is the time of the newest signal in it."""
        self.publisher.publish(message)
        self._note(stamp)

    def offer(self, encode: Callable[[], Any], stamp: float | None = None) -> None:
        """Encode and publish, but only if the topic has a subscriber. Not for latched topics."""
        if self.subscribers:
            self.publisher.publish(encode())
        self._note(stamp)

    def _note(self, stamp: float | None) -> None:
        self.count += 1
        if stamp is not None:
            latency = self._now() - stamp
            self.latency = latency if self.latency is None else max(latency, self.latency)
