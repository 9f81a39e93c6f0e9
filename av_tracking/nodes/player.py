"""A recording in, the rig's topics and simulated time out.

Readings are published as standard messages, whatever the bag holds. So ROS 1 bags and types that
are not installed play too, and what a bag holds of an earlier run's tracks does not.
"""

import math
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from av_tracking.graph import NodePlan
from av_tracking.messages import audio, conversions, topics
from av_tracking.messages.encoder import encode_reading
from av_tracking.model.errors import InputError
from av_tracking.model.health import Health
from av_tracking.model.readings import AudioBlock, Bearings, CameraInfo, Image, Reading, arrival
from av_tracking.model.rig import Rig
from av_tracking.model.scans import Scan
from av_tracking.model.transforms import Transform
from av_tracking.nodes.core import interfaces
from av_tracking.nodes.core.base import BaseNode, Job
from av_tracking.nodes.core.interfaces import Topic, make
from av_tracking.nodes.core.ports import DEPTH, LARGE_DEPTH, Output
from av_tracking.nodes.core.running import Session, run
from av_tracking.nodes.core.settings import PlayerSettings
from av_tracking.nodes.launch import plans
from av_tracking.nodes.replay.flow_control import FlowControl, keeps_time
from av_tracking.recordings.bags.source import Item
from av_tracking.recordings.inputs import open_inputs

CLOCK_PERIOD = 0.02  # seconds
LONGEST_BLOCK = 0.5  # seconds of audio, so that the voices that one causes fit in their queue
SLIP = 0.25  # seconds behind schedule that are caught up; more and the schedule moves
LAST_WORDS = 1.5  # seconds after the end, for the last tracks and one more diagnostic


class PlayerNode(BaseNode):
    """``time`` is when the latest item arrived in the recording."""

    executable = "player"

    def __init__(self, job: Job | None = None) -> None:
        super().__init__(job)
        self.time = 0.0
        self.recording_health = Health()
        self._clock_output = self.output(interfaces.CLOCK, depth=1)
        self._topics: dict[str, Output] = {}
        self._schedule = (math.nan, math.nan)  # a time in the recording, and when it was due

    def candidates(self, rig: Rig, overrides: Mapping[str, Any]) -> list[NodePlan]:
        return [plans.single(PlayerSettings())]

    def now(self) -> float:
        return self.time

    def healths(self) -> list[Health]:
        return [self.health, self.recording_health]

    def play(
        self, items: Iterable[Item], session: Session, connect: Callable[[Item, Output], None]
    ) -> Iterator[Item]:
        """Publish each item when it is due, and then yield it.

        ``connect`` is called with each new publisher, to wait for its subscribers.
        """
        announced = -math.inf
        for item in _in_short_blocks(items):
            if session.stopping:
                return
            sent = self._as_sent(item)
            messages = self._encode(sent)
            for topic in messages:
                if topic.name not in self._topics:
                    depth = LARGE_DEPTH if isinstance(item, Image) else DEPTH
                    self._topics[topic.name] = self.output(topic, depth)
                    connect(item, self._topics[topic.name])
            if keeps_time(item, self.rig):
                self.time = arrival(sent)
                if self.time >= announced + CLOCK_PERIOD:
                    announced = self.time
                    self._wait_until_due(session)
                    stamp = conversions.encode_header(make, max(self.time, 0), "").stamp
                    self._clock_output.publish(make(interfaces.CLOCK.type, clock=stamp))
            for topic, message in messages.items():
                self._topics[topic.name].publish(message)
            yield item

    def _as_sent(self, item: Item) -> Item:
        """Without the rig's ``time_offset``, which the nodes add again."""
        if isinstance(item, Reading):
            return replace(item, time=item.time - self.rig.sensors[item.sensor].time_offset)
        return item

    def _encode(self, item: Item) -> dict[Topic, Any]:
        if isinstance(item, Scan):
            return {interfaces.MEASUREMENTS: conversions.encode_scan(make, item)}
        if isinstance(item, Bearings):
            raise InputError("ready directions have no message; use av-tracking process for them")
        if isinstance(item, AudioBlock):
            names = topics.data_topics(self.rig.sensors[item.sensor])
            parts = np.array_split(item.samples, len(names), axis=1)
            return {
                Topic(name, audio.OURS): encode_reading(make, replace(item, samples=part))
                for name, part in zip(names, parts, strict=True)
            }
        message = encode_reading(make, item)
        if isinstance(item, Transform):
            return {interfaces.TF_STATIC if item.static else interfaces.TF: message}
        sensor, info = self.rig.sensors[item.sensor], isinstance(item, CameraInfo)
        name = topics.info_topic(sensor) if info else topics.data_topic(sensor)
        kind = f"{type(message).__module__.partition('.')[0]}/msg/{type(message).__name__}"
        return {Topic(name, kind, latched=info): message}

    def _wait_until_due(self, session: Session) -> None:
        played, then = self._schedule
        due = then + (self.time - played) / (self.settings.rate or math.inf)
        if not due > time.monotonic() - SLIP or self.time < played:
            due = time.monotonic()
        self._schedule = (self.time, due)
        session.serve(timeout=0)
        session.wait(lambda: False, due - time.monotonic())


def _in_short_blocks(items: Iterable[Item]) -> Iterator[Item]:
    for item in items:
        if isinstance(item, AudioBlock):
            step = round(LONGEST_BLOCK * item.rate)
            for first in range(0, len(item.samples), step):
                samples = item.samples[first : first + step]
                yield replace(item, time=item.time + first / item.rate, samples=samples)
        else:
            yield item


def _play_bag(player: PlayerNode, session: Session) -> None:
    if not player.settings.bag:
        raise InputError("no bag is given; add: -p bag:=BAG")
    flow = FlowControl(player, session)
    while not session.stopping:
        with open_inputs([player.settings.bag], player.rig) as recording:
            player.recording_health = recording.health
            flow.await_nodes()
            for item in player.play(recording, session, flow.connect):
                flow.follow(item)
        if not player.settings.loop:
            session.wait(lambda: False, LAST_WORDS)
            flow.await_transcripts()
            break


def main() -> int:
    return run(PlayerNode, _play_bag)
